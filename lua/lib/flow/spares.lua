-- What a job holds must be given back even if its record is lost. So a spare of its head is kept, for as long as it is
-- unfinished or halts its sequence. That is not written again at each step: the sorted sets say where the job stands.
local keys = require("lib.flow.keys")
local lifecycle = require("lib.jobs.lifecycle")
local places = require("lib.queues.places")
local records = require("lib.jobs.records")

local spares = {}

-- For the commit. Returns HSET's arguments, and HDEL's.
function spares.plan(work)
  local kept, gone, n = {}, {}, 0
  for id, job in next, work.flow.spares do
    local is_tied = lifecycle.IS_UNFINISHED[job.status] or job.status == "dead" and job.halts_sequence
    if is_tied and lifecycle.is_controlled(job) then
      kept[n + 1], kept[n + 2], n = id, records.encode(job, "", ',"payload":0}'), n + 2
    else
      gone[#gone + 1] = id
    end
  end
  return kept, gone
end

local function id_set_of(work, id, place)
  for _, id_set in ipairs(places.id_sets(work, places.STATUSES)) do
    if redis.call("ZSCORE", places.ids_key(place, id_set), id) then
      return id_set
    end
  end
  return "scheduled"
end

-- The job as far as flow control is concerned, or false if it has no spare.
function spares.read(work, id)
  local text = redis.call("HGET", keys.spares, id)
  local job = text and require("lib.jobs.decode")(id, text)
  if job then
    local place = places.get(work, job.lane, job.queue)
    local id_set = id_set_of(work, id, place)
    job.stored_place, job.stored_status, job.status = place, id_set, places.HELD_STATUS[id_set] or id_set
    job.held_by, job.lease, job.parked = places.HELD_STATUS[id_set] and id_set, false, nil
    if id_set == "budget" and job.budgets then
      job.held_for = job.held_for or 1
      job.parked = require("lib.budgets.standing").is_parked(work, job) and "tokens" or nil
    end
  end
  return job
end

return spares
