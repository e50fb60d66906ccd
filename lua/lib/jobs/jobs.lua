-- Loads jobs into a unit of work, and notes which of them the commit must write.
local clock = require("lib.work.clock")
local keys = require("lib.work.keys")
local places = require("lib.queues.places")

local jobs = {}

local READ_WIDTH = 1000

local decode

local function adopt(work, id, record)
  decode = decode or require("lib.jobs.decode")
  local job = record and decode(id, record)
  if job then
    job.stored_place, job.stored_status = places.get(work, job.lane, job.queue), job.held_by or job.status
  end
  work.jobs[id] = job
  return job
end

-- The job, even if it has since been removed, or false if it has no record that can be read.
function jobs.load_one(work, id)
  local job = work.jobs[id]
  if job == nil then
    job = adopt(work, id, redis.call("GET", keys.job .. id))
  end
  return job
end

-- Reads many jobs in one command.
function jobs.load(work, ids)
  if not ids[1] then
    return
  end
  local loaded, job_key = work.jobs, keys.job
  for first = 1, #ids, READ_WIDTH do
    local wanted, names, n = {}, {}, 0
    for i = first, math.min(first + READ_WIDTH - 1, #ids) do
      local id = ids[i]
      if loaded[id] == nil then
        n = n + 1
        wanted[n], names[n] = id, job_key .. id
      end
    end
    local found = n > 0 and redis.call("MGET", unpack(names))
    for i = 1, n do
      adopt(work, wanted[i], found[i])
    end
  end
end

-- A job past its retention is gone for every caller, even before upkeep removes it.
function jobs.get(work, id)
  local job = work.jobs[id] or jobs.load_one(work, id)
  if job and job.status and not (job.purge_at and job.purge_at <= clock.now) then
    return job
  end
end

-- The loaded job that a sorted set names: a place's ready set, or a timer that holds these statuses.
-- Returns nil if this unit of work has moved it on. If its record disagrees with the set, it is set aside.
function jobs.check_listed(work, id, place, statuses)
  local job = work.jobs[id]
  if not (job and job.stored_place == place and statuses[job.stored_status]) then
    require("lib.jobs.damage").set_aside(work, id, place)
  elseif not job.change then
    return job
  end
end

-- Has the commit write the job as it then is. A `change` of "deadline" leaves its record alone.
function jobs.save(work, job, change)
  if not job.change then
    work.jobs[job.id], work.changed[#work.changed + 1] = job, job
  end
  job.change, job.record = job.change ~= "record" and change or "record", false
end

-- Stores JSON text as the job's "body", "checkpoint" or "result". The job must be saved too.
function jobs.set_data(work, job, field, text)
  local texts = work.data[field]
  if not texts then
    texts = {}
    work.data[field] = texts
  end
  texts[job.id], job.has_data = text, true
end

return jobs
