-- Chooses the next jobs to claim: lowest (priority, id) over the queues asked for, within their limits.
--
-- It keeps a cursor on each queue that may have such a job, in a heap. Claims of one call that ask for the same
-- queues share those, and all share `chosen`, the set of ids that any of them has chosen.
local heap = require("lib.queues.heap")
local places = require("lib.queues.places")
local settings = require("lib.queues.settings")

local choosing = {}

-- With more queues than this, their fronts are a shorter way than a look at each.
local FEW_QUEUES = 16

-- Moves the cursor to its next job, and reads `width` more if it must.
local function advance(cursor, width)
  local place, at = cursor.place, cursor.at + 2
  local known = place.first_ready
  if not (known and known[at] or place.is_all_read) then
    known = places.read_ready(place, width)
  end
  cursor.at, cursor.id, cursor.rank = at, known[at], known[at] and known[at + 1] + 0
end

-- Whether the place may have ready jobs with a group or a budget.
local function has_turns(place)
  local flow_keys = require("lib.flow.keys")
  return place.turns or redis.call("EXISTS", flow_keys.ungrouped .. place.name, flow_keys.grouped .. place.name) > 0
end

-- Gives the queue a cursor, unless it has one. Returns false if the queue may start nothing.
local function open(work, cursors, queue, share)
  if cursors.is_open[queue] then
    return true
  end
  local room = settings.of(work, queue) and require("lib.queues.throttle").room_to_share(work, queue)
  if room and room.left == 0 then
    return false
  end
  cursors.is_open[queue] = true
  local cursor = { place = places.get(work, cursors.lane, queue), room = room, at = -1, id = false, rank = false }
  -- One more than its share shows what the new front is.
  advance(cursor, math.ceil(share) + 1)
  if work.format > 1 and has_turns(cursor.place) then
    cursor, cursors.has_turns = require("lib.flow.choosing").widen(work, cursor), true
  end
  if cursor.id then
    heap.push(cursors, cursor)
  end
  return true
end

local function take(cursors, limit, chosen)
  local ids, found_in, n = {}, {}, 0
  while n < limit and cursors[1] do
    local cursor = cursors[1]
    local id, room = cursor.id, cursor.room
    if not (chosen[id] or room and room.left == 0) then
      n = n + 1
      ids[n], found_in[n], chosen[id] = id, cursor.place, true
      if room then
        room.left = room.left - 1
      end
    end
    if room and room.left == 0 then
      cursor.id = nil
    elseif n < limit then
      -- As many again as it has given, since a queue that has given much is likely to give more.
      local given, wanted = (cursor.at + 1) / 2, limit - n
      advance(cursor, (given < wanted and given or wanted) + 1)
    end
    heap.settle(cursors)
  end
  return ids, found_in
end

function choosing.new()
  return { chosen = {}, heaps = {} }
end

-- Returns up to `limit` ids in claim order, and the place of each. No queues means all of them.
-- A third value of true says that it gave up before it had looked everywhere.
-- Among jobs with groups or budgets it returns no ids, but calls deliver(job): see lib/flow/choosing.lua.
function choosing.choose(work, choice, lane, queues, limit, deliver)
  if limit < 1 then
    return {}, {}
  end
  local name = lane .. cjson.encode(queues)
  local cursors = choice.heaps[name] or { lane = lane, is_open = {}, descending = false }
  choice.heaps[name] = cursors
  local has_given_up = false
  local function open_best()
    return require("lib.deliveries.best_fronts")(work, choice.chosen, cursors, queues, limit, open)
  end
  if queues[1] and #queues <= FEW_QUEUES then
    for i = 1, #queues do
      open(work, cursors, queues[i], limit / #queues)
    end
  else
    has_given_up = open_best()
  end
  if cursors.has_turns then
    local flow_choosing = require("lib.flow.choosing")
    return {}, {}, flow_choosing.deliver_each(work, cursors, choice.chosen, advance, open_best, deliver) or has_given_up
  end
  local ids, found_in = take(cursors, limit, choice.chosen)
  return ids, found_in, has_given_up
end

return choosing
