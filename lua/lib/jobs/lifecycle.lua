-- The one road between statuses: (new) -> scheduled -> ready -> in_flight -> completed | dead -> (removed).
-- Nothing else assigns a job's status, so whatever must follow from a change of status belongs in move().
local defaults = require("lib.jobs.defaults")
local jobs = require("lib.jobs.jobs")

local lifecycle = {
  IS_WAITING = { scheduled = true, ready = true },
  IS_UNFINISHED = { scheduled = true, ready = true, in_flight = true },
  IS_FINISHED = { completed = true, dead = true },
}

-- Whether a job, or the head of a new one, uses flow control.
function lifecycle.is_controlled(job)
  return job.budgets or job.group or job.sequence or job.expires_at or job.debounce or job.batch
end

local function end_delivery(work, job)
  if job.lease then
    require("lib.work.events").ended(work, job.lease, job.id)
  end
  job.lease, job.lease_period_ms, job.unfenced = false, false, false
  if job.handed_off or job.grace_until then
    job.handed_off, job.grace_until = nil, nil
  end
end

-- A status of false is that of a job that does not exist: not yet, or no longer.
function lifecycle.move(work, job, status)
  local before = job.status
  local flow = work.format > 1 and lifecycle.is_controlled(job) and require("lib.flow.flow")
  if flow then
    status = flow.before_move(work, job, status)
  end
  if job.unique_key then
    require("lib.jobs.unique").follow(work, job, status)
  end
  if before == "in_flight" then
    end_delivery(work, job)
  end
  job.status = status
  if job.watched and (not status or lifecycle.IS_FINISHED[status]) then
    require("lib.jobs.watchers").tell(work, job)
  end
  jobs.save(work, job)
  if flow then
    flow.after_move(work, job, before)
  end
end

-- For a change to the fields that say where a job waits or what for. change() assigns them.
function lifecycle.amend(work, job, change)
  if lifecycle.is_controlled(job) then
    require("lib.flow.flow").leave(work, job, false)
  end
  change()
  if lifecycle.is_controlled(job) then
    require("lib.flow.flow").enter(work, job, false)
  end
  jobs.save(work, job)
end

function lifecycle.schedule(work, job, ready_at)
  job.ready_at = math.min(ready_at, defaults.latest_time)
  lifecycle.move(work, job, "scheduled")
end

return lifecycle
