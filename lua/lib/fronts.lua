-- A lane's fronts set holds each queue's first ready job, so a claim on all queues need not visit them all.
-- A front is {id, priority}, or {} for none. A queue that gains one is announced.
local events = require("events")
local keys = require("keys")
local places = require("places")
local writes = require("writes")

local fronts = {}

function fronts.read(place)
  return redis.call("ZRANGE", place.ready_key, "0", "0", "WITHSCORES")
end

function fronts.replace(place, before, after)
  if before[1] == after[1] and before[2] == after[2] then
    return
  end
  local key, suffix = keys.fronts .. place.lane, ":" .. place.queue
  if before[1] then
    writes.zrem(key, { before[1] }, suffix)
  else
    events.ready(place.lane, place.queue)
  end
  if after[1] then
    writes.zadd(key, after[2], { after[1] }, suffix)
  end
end

-- Returns the ids of the best fronts, and the place of each.
function fronts.best(lane, count)
  local ids, found_in = {}, {}
  for i, member in ipairs(redis.call("ZRANGE", keys.fronts .. lane, 0, count - 1)) do
    local id, queue = string.match(member, "^([^:]*):?(.*)$")
    ids[i], found_in[i] = id, places.get(lane, queue)
  end
  return ids, found_in
end

return fronts
