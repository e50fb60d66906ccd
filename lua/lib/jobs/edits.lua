-- What an operator can do to a job. Each returns false if it does not apply.
local clock = require("lib.work.clock")
local endings = require("lib.jobs.endings")
local jobs = require("lib.jobs.jobs")
local keys = require("lib.work.keys")
local lifecycle = require("lib.jobs.lifecycle")
local unique = require("lib.jobs.unique")
local writes = require("lib.work.writes")

local edits = {}

local REPLACED = { "queue", "priority", "retry_limit", "backoff", "retry_delay" }

-- A new table, since jobs may share the old one.
local function merged(values, changes)
  if changes == cjson.null then
    return nil
  end
  local result = {}
  for _, source in ipairs({ values, changes }) do
    for name, value in pairs(source) do
      result[name] = value ~= cjson.null and value or nil
    end
  end
  return next(result) and result
end

local function reschedule(work, job, ready_at)
  if ready_at == cjson.null then
    ready_at = job.status == "scheduled" and clock.now
  end
  job.ready_at = ready_at or job.ready_at
  if not ready_at or job.status == "in_flight" then
    jobs.save(work, job)
  elseif ready_at > clock.now then
    lifecycle.schedule(work, job, ready_at)
  else
    lifecycle.move(work, job, "ready")
  end
end

-- A patch is {queue?, priority?, ready_at?, retry_limit?, backoff?, retry_delay?, retention?}. Null removes a field.
-- Not for a job that has finished.
function edits.patch(work, job, patch)
  if lifecycle.IS_FINISHED[job.status] then
    return false
  end
  if type(patch.backoff) == "table" or type(patch.retry_delay) == "table" then
    job.backoff, job.retry_delay = nil, nil
  end
  lifecycle.amend(work, job, function()
    for _, field in ipairs(REPLACED) do
      if patch[field] then
        job[field] = patch[field] ~= cjson.null and patch[field] or nil
      end
    end
  end)
  if patch.retention then
    job.retention = merged(job.retention or {}, patch.retention)
  end
  reschedule(work, job, patch.ready_at)
  return true
end

function edits.delete(work, job)
  lifecycle.move(work, job, false)
  return true
end

-- Not for a job that has finished.
function edits.cancel(work, job)
  if lifecycle.IS_FINISHED[job.status] then
    return false
  end
  endings.kill(work, job, "cancelled")
  return true
end

-- Why a job cannot be retried, as a script's reply, or nil if it can.
function edits.retry_refusal(work, job)
  local holder = job.unique_key and unique.holder(work, job)
  if job.status ~= "dead" then
    return "not_dead"
  elseif holder and holder ~= job then
    return "key_taken"
  elseif job.budgets then
    return require("lib.flow.admission").reply(require("lib.budgets.bindings").refusal(work, job.budgets))
  end
end

-- Gives a dead job a fresh start. If a newer job has its debounce key, that cancels it at once.
function edits.retry(work, job)
  if edits.retry_refusal(work, job) then
    return false
  end
  job.attempts, job.ready_at, job.purge_at = 0, clock.now, false
  job.stalls, job.disconnects, job.dead_reason, job.dead_at, job.expires_at = nil, nil, nil, nil, nil
  -- Its death must not be given as the outcome once the job is gone.
  writes.later(work, "UNLINK", keys.outcome .. job.id)
  lifecycle.move(work, job, "ready")
  return true
end

return edits
