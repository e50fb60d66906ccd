-- The sorted sets. Every job is in exactly two: its place's id set for its status, and the set that
-- orders what happens to it next (the place's ready set, or one of the three timers).
local clock = require("clock")
local events = require("events")
local keys = require("keys")
local places = require("places")
local writes = require("writes")

local index = {
  TIMERS = { scheduled = keys.scheduled, in_flight = keys.leases, completed = keys.finished, dead = keys.finished },
  -- The longest that upkeep sleeps.
  TICK_MS = 1000,
}

local TIMERS = index.TIMERS

-- Places whose ready set changes, that gain a job and that lose one.
local reordered, joined, left = {}, {}, {}

-- A timer's member names the place too, so a job whose record is lost can still be cleared away.
function index.parse_timer_member(member)
  local id, lane, queue = string.match(member, "^([^:]*):?([^:]*):?(.*)$")
  return id, places.get(lane, queue)
end

-- The score is the priority of a ready job, and for any other the time when upkeep must act on it.
function index.order(ids, place, status, score)
  -- Redis would format the number slowly, and once for each job.
  local text = string.format("%d", score)
  if status == "ready" then
    reordered[place] = true
    writes.zadd(place.ready_key, text, ids)
  else
    writes.zadd(TIMERS[status], text, ids, place.suffix)
    if score < clock.now + index.TICK_MS then
      events.due()
    end
  end
end

function index.add(ids, place, status, score)
  index.order(ids, place, status, score)
  writes.zadd(places.ids_key(place, status), "0", ids)
end

function index.remove(ids, place, status)
  if status == "ready" then
    reordered[place] = true
    writes.zrem(place.ready_key, ids)
  else
    writes.zrem(TIMERS[status], ids, place.suffix)
  end
  writes.zrem(places.ids_key(place, status), ids)
end

function index.join(place)
  joined[place] = true
end

function index.leave(place)
  left[place] = true
end

-- The fronts set holds each queue's first ready job, so a claim on all queues need not visit them all.
function index.front_member(id, place)
  return id .. ":" .. place.queue
end

local function front(place)
  return redis.call("ZRANGE", place.ready_key, "0", "0", "WITHSCORES")
end

local function move_front(place, before, after)
  if before[1] == after[1] and before[2] == after[2] then
    return
  end
  local fronts = keys.fronts .. place.lane
  if before[1] then
    writes.zrem(fronts, { index.front_member(before[1], place) })
  else
    events.ready(place.lane, place.queue)
  end
  if after[1] then
    writes.zadd(fronts, after[2], { index.front_member(after[1], place) })
  end
end

local function is_empty(place)
  local id_sets = {}
  for i, status in ipairs(places.STATUSES) do
    id_sets[i] = places.ids_key(place, status)
  end
  return redis.call("EXISTS", unpack(id_sets)) == 0
end

-- Flushes all held writes, then updates what follows from them: the fronts and the list of queues.
function index.flush()
  for place in pairs(reordered) do
    reordered[place] = front(place)
  end
  for place in pairs(joined) do
    writes.zadd(keys.queues .. place.lane, "0", { place.queue })
  end
  writes.flush()
  for place, before in pairs(reordered) do
    move_front(place, before, front(place))
  end
  for place in pairs(left) do
    if is_empty(place) then
      writes.zrem(keys.queues .. place.lane, { place.queue })
    end
  end
  writes.flush()
  reordered, joined, left = {}, {}, {}
end

return index
