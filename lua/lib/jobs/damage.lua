-- Takes a damaged job out of the way, and keeps what is left of its record for the operator.
local keys = require("lib.work.keys")
local lifecycle = require("lib.jobs.lifecycle")
local places = require("lib.queues.places")
local records = require("lib.jobs.records")
local writes = require("lib.work.writes")

local damage = {}

-- What a job with flow control holds is in the spare of its head, which its record may no longer agree with.
local function read_spare(work, id)
  return work.format > 1 and require("lib.flow.spares").read(work, id)
end

-- `place` is where a sorted set has the job, if that is known. Its record may not say.
function damage.set_aside(work, id, place)
  local job = work.jobs[id]
  local spare = not (job and job.change) and read_spare(work, id)
  if spare then
    job, place = spare, place or spare.stored_place
  end
  if job and job.status then
    lifecycle.move(work, job, false)
  end
  -- Its status is in doubt too. A stand-in that leaves each one has the commit clear all of the place's sets.
  for _, status in ipairs(place and places.id_sets(work, places.STATUSES) or {}) do
    local stand_in = records.new_job(id, records.split_head({}), {}, "}")
    stand_in.stored_place, stand_in.stored_status = place, status
    work.changed[#work.changed + 1] = stand_in
  end
  if not work.damaged[id] and redis.call("EXISTS", keys.job .. id) == 1 then
    writes.later(work, "RENAME", keys.job .. id, keys.damaged .. id)
  end
  work.damaged[id] = true
end

-- For a delete that finds no record to read. A job that halts its sequence would otherwise never be come upon.
function damage.set_aside_if_tied(work, id)
  if work.jobs[id] == false and read_spare(work, id) then
    damage.set_aside(work, id)
    return true
  end
end

return damage
