-- Enforces pause, concurrency and rate. A queue that may start nothing is blocked: it has no fronts, so claims on all
-- queues pass it by at no cost. It gets them back, which wakes consumers, when a slot frees or its time comes.
local defaults = require("lib.jobs.defaults")
local events = require("lib.work.events")
local fronts = require("lib.queues.fronts")
local keys = require("lib.work.keys")
local places = require("lib.queues.places")
local rates = require("lib.queues.rates")
local settings = require("lib.queues.settings")

local throttle = {}

-- Returns how many jobs the queue may start now, or nil for any number. With 0, also when to look again.
-- `freed` is how many of its jobs that are stored as in flight no longer are.
function throttle.room(work, queue, freed)
  local limits = settings.of(work, queue)
  if not limits then
    return nil
  end
  local room = limits.paused and 0
    or limits.concurrency and limits.concurrency - places.count(work, queue, "in_flight") + (freed or 0)
  if room and room <= 0 then
    return 0, defaults.latest_time
  elseif limits.rate then
    local starts, grows_at = rates.room(keys.starts .. queue, limits.rate)
    return math.min(starts, room or starts), grows_at and math.min(grows_at, defaults.latest_time)
  end
  return room
end

-- The slots that this call's completions have freed. If jobs wait in several lanes, each lane's consumers must get
-- their chance at those, or one busy worker would keep them for ever.
local function freed_slots(work, queue)
  local completed, ready_keys = work.counts[queue] and work.counts[queue].completed, {}
  for i, lane in ipairs(completed and places.LANES or {}) do
    ready_keys[i] = places.ids_key(places.get(work, lane, queue), "ready")
  end
  return completed and redis.call("EXISTS", unpack(ready_keys)) <= 1 and completed or 0
end

-- The room as {left}, which all claims of one call use up between them. False for any number.
function throttle.room_to_share(work, queue)
  if work.rooms[queue] == nil then
    local left = throttle.room(work, queue, freed_slots(work, queue))
    work.rooms[queue] = left and { left = left } or false
  end
  return work.rooms[queue]
end

-- Counts the jobs that this call has started against their queues' rates.
function throttle.spend(work)
  local starts = {}
  for _, job in ipairs(work.changed) do
    if job.status == "in_flight" and job.stored_status ~= "in_flight" and work.rooms[job.queue] then
      starts[job.queue] = (starts[job.queue] or 0) + 1
    end
  end
  for queue, count in pairs(starts) do
    local rate = settings.of(work, queue).rate
    if rate then
      rates.spend(work, keys.starts .. queue, rate, count)
    end
  end
end

local function review(work, queue, new_fronts)
  local room, look_at = throttle.room(work, queue)
  local was_blocked = redis.call("ZSCORE", keys.blocked, queue) ~= false
  if room == 0 then
    redis.call("ZADD", keys.blocked, string.format("%d", look_at), queue)
    events.due_at(work, look_at)
  elseif was_blocked then
    redis.call("ZREM", keys.blocked, queue)
  end
  if was_blocked ~= (room == 0) then
    for _, lane in ipairs(places.LANES) do
      local place = places.get(work, lane, queue)
      for _, front in ipairs({ { fronts.read(place) }, { fronts.read_second(work, place) } }) do
        fronts.replace(work, new_fronts, place, not was_blocked and front[1], was_blocked and front[1], front[2])
      end
    end
  end
end

-- The commit's last step, once the counts are stored: blocks or unblocks each queue that is up for review.
function throttle.review(work)
  local new_fronts = {}
  for queue in pairs(work.to_review) do
    review(work, queue, new_fronts)
  end
  fronts.write(new_fronts)
end

return throttle
