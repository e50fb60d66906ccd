-- Unique keys. A key names its holder, and the holder's scope alone says when the key is freed.
local holders = require("lib.jobs.holders")
local keys = require("lib.work.keys")

local unique = {
  -- By scope, the statuses in which a job holds its key.
  SCOPES = {
    queued = { scheduled = true, ready = true },
    active = { scheduled = true, ready = true, in_flight = true },
    exists = { scheduled = true, ready = true, in_flight = true, completed = true, dead = true },
  },
}

function unique.key_of(job)
  return keys.unique .. (job.unique_space or "native") .. ":" .. job.unique_key
end

-- The job that holds this job's key, if any.
function unique.holder(work, job)
  return holders.job(work, unique.key_of(job))
end

-- Frees the key, if it is this job that holds it.
function unique.free(work, job)
  holders.free(work, unique.key_of(job), job.id)
end

-- Frees the key, or takes it if it is free, as the job goes to `status`.
function unique.follow(work, job, status)
  local holds = unique.SCOPES[job.unique_while] or unique.SCOPES.queued
  if holds[job.status] and not holds[status] then
    unique.free(work, job)
  elseif holds[status] and not holds[job.status] and not unique.holder(work, job) then
    holders.take(work, unique.key_of(job), job.id)
  end
end

return unique
