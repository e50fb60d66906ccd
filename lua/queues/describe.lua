#!lua flags=no-writes
-- Describes a queue.
--
-- Request  {queue, lanes?, demand?}
-- Reply    its name, settings, counts by status and oldest_ready_ms, as JSON; with `demand`, also wanted_slots.
--          From format 2 it has `held`, by cause, and oldest_held_ms.
-- Traits   batch=32
local clock = require("lib.work.clock")
local each = require("lib.work.each")
local jobs = require("lib.jobs.jobs")
local places = require("lib.queues.places")
local reading = require("lib.work.reading")
local settings = require("lib.queues.settings")
local throttle = require("lib.queues.throttle")

-- No set orders jobs by when they became ready. But none was ready before it was created, so the answer is
-- among the oldest ids, and nearly always is the first.
local LOOKS = 10

local function earliest_in(work, place, id_set, earliest)
  for _, id in ipairs(redis.call("ZRANGE", places.ids_key(place, id_set), 0, LOOKS - 1)) do
    local created_at = tonumber(string.sub(id, 1, 13)) or earliest
    if created_at >= earliest then
      break
    end
    local job = jobs.get(work, id)
    earliest = job and math.min(math.max(job.ready_at or 0, job.freed_at or 0, created_at), earliest) or earliest
  end
  return earliest
end

local function longest_wait(work, request, id_set)
  local earliest = clock.now
  for _, lane in ipairs(request.lanes or places.LANES) do
    earliest = earliest_in(work, places.get(work, lane, request.queue), id_set, earliest)
  end
  return clock.now - earliest
end

local function add_held(work, request, info)
  info.held = {}
  for cause, status in pairs(places.HELD_STATUS) do
    local count = places.count(work, request.queue, cause, request.lanes)
    info.held[cause], info.counts[status] = count, info.counts[status] + count
    if count > 0 then
      info.oldest_held_ms = math.max(info.oldest_held_ms or 0, longest_wait(work, request, cause))
    end
  end
end

-- The jobs that workers hold, and those that they could start now. Webhooks and Relay's jobs are not for workers.
local function wanted_slots(work, queue)
  local ready = places.count(work, queue, "ready", { "pull" })
  return places.count(work, queue, "in_flight", { "pull" }) + math.min(ready, throttle.room(work, queue) or ready)
end

return reading.run(each.request(function(work, request)
  local info = { name = request.queue, counts = {} }
  for name, value in pairs(settings.of(work, request.queue) or {}) do
    info[name] = value
  end
  for _, status in ipairs(places.STATUSES) do
    info.counts[status] = places.count(work, request.queue, status, request.lanes)
  end
  info.oldest_ready_ms = info.counts.ready > 0 and longest_wait(work, request, "ready") or nil
  if work.format > 1 then
    add_held(work, request, info)
  end
  info.wanted_slots = request.demand and wanted_slots(work, request.queue) or nil
  return cjson.encode(info)
end))
