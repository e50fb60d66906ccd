-- For a claim on many queues. The best `limit` jobs can only be in the `limit` queues with the best fronts, so it
-- opens those, and leaves the rest unread.
local keys = require("lib.work.keys")
local places = require("lib.queues.places")
local settings = require("lib.queues.settings")
local writes = require("lib.work.writes")

-- A claim gives up after this many queues that may start nothing, since a look at a rate takes several commands.
local MOST_WITHOUT_ROOM = 250

-- The ready set was edited by hand.
local function mend(work, place, member)
  local key, first = keys.fronts .. place.lane, place.first_ready
  writes.later(work, "ZREM", key, member)
  if first[1] then
    writes.later(work, "ZADD", key, first[2], first[1] .. ":" .. place.queue)
  end
end

-- open(work, cursors, queue, share) is choosing.lua's. Returns true if it gave up among queues that may start nothing.
return function(work, chosen, cursors, queues, limit, open)
  local is_wanted, opened, passed, without_room = queues[1] and require("lib.work.set_of")(queues), 0, 0, 0
  local first, width = cursors.fronts_read or 0, limit
  -- A queue at its concurrency limit has no front, but jobs that this call has completed give it room.
  for _, queue in ipairs(settings.are_any(work) and work.counted or {}) do
    if work.counts[queue].completed and settings.of(work, queue) and (not is_wanted or is_wanted[queue]) then
      open(work, cursors, queue, 1)
    end
  end
  -- Jobs that this call has let go of have no front yet.
  for _, place in ipairs(work.flow and work.flow.places or {}) do
    if place.lane == cursors.lane and (not is_wanted or is_wanted[place.queue]) then
      open(work, cursors, place.queue, 1)
    end
  end
  while opened < limit and not cursors.is_all_open do
    local members = redis.call("ZRANGE", keys.fronts .. cursors.lane, first, first + width - 1)
    for _, member in ipairs(members) do
      local id, queue = string.match(member, "^([^:]*):?(.*)$")
      first, cursors.last_front = first + 1, member
      if is_wanted and not is_wanted[queue] then
        passed = passed + 1
      elseif open(work, cursors, queue, limit / math.min(#members, limit)) then
        local place = places.get(work, cursors.lane, queue)
        if place.first_ready[1] ~= id and place.turns_front ~= id then
          mend(work, place, member)
        elseif not chosen[id] then
          opened = opened + 1
        end
      else
        -- A blocked queue has no front, unless one was put there by hand.
        if redis.call("ZSCORE", keys.blocked, queue) then
          writes.later(work, "ZREM", keys.fronts .. cursors.lane, member)
        end
        -- It may be that the clock has stepped back, and old starts count against its rate again.
        work.to_review[queue], without_room = true, without_room + 1
      end
      if opened == limit then
        cursors.fronts_read = first
        return false
      end
    end
    cursors.is_all_open, width = #members < width, math.min(2 * width, 1000)
    if is_wanted and passed > 2 * #queues and not cursors.is_all_open then
      -- So many other queues are in the way that a look at each of these is quicker.
      for i = 1, #queues do
        open(work, cursors, queues[i], limit / #queues)
      end
      cursors.is_all_open = true
    elseif without_room > MOST_WITHOUT_ROOM + limit then
      cursors.fronts_read = first
      return true
    end
  end
  return false
end
