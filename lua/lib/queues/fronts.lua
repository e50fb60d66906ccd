-- A place's front is its first ready job. Each lane has a sorted set of them, as "<id>:<queue>" scored by priority,
-- so that a claim on all queues need not visit them all. A queue that gains a front is announced.
-- Ready jobs with a group or a budget are not in the ready set, and give their place a second front.
local keys = require("lib.work.keys")
local settings = require("lib.queues.settings")
local writes = require("lib.work.writes")

local fronts = {}

-- Returns the id and the priority, if there is a ready job.
function fronts.read(place)
  return unpack(redis.call("ZRANGE", place.ready_key, "0", "0", "WITHSCORES"))
end

-- The id and the priority of the second front, if there is one.
function fronts.read_second(work, place)
  if work.format > 1 then
    local flow_keys = require("lib.flow.keys")
    local id, priority = unpack(redis.call("ZRANGE", flow_keys.ungrouped .. place.name, "0", "0", "WITHSCORES"))
    local other_id, other = unpack(redis.call("ZRANGE", flow_keys.grouped .. place.name, "0", "0", "WITHSCORES"))
    return require("lib.flow.turns").lower(id, tonumber(priority), other_id, tonumber(other))
  end
end

-- A queue that is blocked has no fronts.
function fronts.are_blocked(work, place)
  return settings.are_any(work) and redis.call("ZSCORE", keys.blocked, place.queue)
end

-- Notes a change in `new_fronts`, for write(). Either id may be false, for none.
function fronts.replace(work, new_fronts, place, old_id, id, priority)
  local lists = new_fronts[place.lane]
  if not lists then
    lists = { {}, {} }
    new_fronts[place.lane] = lists
  end
  local old, new = lists[1], lists[2]
  if old_id then
    old[#old + 1] = old_id .. ":" .. place.queue
  elseif id then
    require("lib.work.events").ready(work, place)
  end
  if id then
    local n = #new
    new[n + 1], new[n + 2] = priority, id .. ":" .. place.queue
  end
end

-- The first of the jobs that were read from the ready set and are still there as they were.
local function first_unchanged(work, first_ready)
  for i = 1, #first_ready, 2 do
    local id = first_ready[i]
    local job = work.jobs[id]
    if not (job and job.change or work.damaged[id]) then
      return id, first_ready[i + 1]
    end
  end
end

-- Call once the ready set has been written, with the first of the jobs that were added to it.
function fronts.follow(work, new_fronts, place, added_id, added_priority)
  local before = place.first_ready
  local id, priority = first_unchanged(work, before)
  if not id and not place.is_all_read then
    id, priority = fronts.read(place)
  elseif added_id then
    local stayed = tonumber(priority or math.huge)
    if added_priority < stayed or added_priority == stayed and added_id < id then
      id, priority = added_id, string.format("%d", added_priority)
    end
  end
  if id == before[1] and priority == before[2] then
    return
  end
  if not fronts.are_blocked(work, place) then
    fronts.replace(work, new_fronts, place, before[1], id, priority)
  end
end

function fronts.write(new_fronts)
  for lane, lists in next, new_fronts do
    writes.send("ZREM", keys.fronts .. lane, lists[1])
    writes.send("ZADD", keys.fronts .. lane, lists[2])
  end
end

return fronts
