-- Folding: a key names its open job, which takes newcomers until it starts.
--
-- Redis cannot run jq. So the caller reads the open job, works out the folds, and adds `fold` to each job's options:
--   seen  on the first job of each key: the version() that it read. If that has changed, the whole call is refused
--   role  "open" for a job that becomes the open one, "apart" for one that is for later, "join" for one that is folded
--         in, and "last" for the last of those, which brings the payload that they make together
-- Without `fold`, a job that is not for later becomes the open one.
local clock = require("lib.work.clock")
local holders = require("lib.jobs.holders")
local ids = require("lib.jobs.ids")
local jobs = require("lib.jobs.jobs")
local keys = require("lib.flow.keys")
local lifecycle = require("lib.jobs.lifecycle")

local folding = { JOINS = { join = true, last = true } }

function folding.key_of(batch_key)
  return keys.open .. "batch:" .. batch_key
end

-- One that a patch has put off for longer than its own wait takes no newcomer.
function folding.open_job(work, batch_key)
  local job = holders.job(work, folding.key_of(batch_key))
  if job and job.batch then
    local ready_at = job.ready_at or 0
    return (ready_at <= clock.now or ready_at <= ids.time_of(job.id) + (job.batch.wait_ms or 0)) and job or nil
  end
end

-- `job` is nil if there is no open job.
function folding.version(job)
  return job and string.format("%s:%d", job.id, job.folds or 0) or ""
end

function folding.join(work, options, body)
  local job = holders.job(work, folding.key_of(options.head.batch.key))
  if job and options.role == "last" then
    require("lib.flow.payloads").replace(work, job, body)
    job.folds = (job.folds or 0) + 1
    jobs.save(work, job)
  end
  return job
end

function folding.open(work, job)
  holders.take(work, folding.key_of(job.batch.key), job.id)
end

-- Call after a job has moved.
function folding.follow(work, job)
  if not lifecycle.IS_WAITING[job.status] then
    holders.free(work, folding.key_of(job.batch.key), job.id)
  end
end

return folding
