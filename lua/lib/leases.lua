-- Who may act on a job in flight, and until when.
local defaults = require("defaults")
local index = require("index")
local places = require("places")

local leases = {}

-- Why this caller may not act on the job, or nil if it may.
-- A lease is good until its job is reclaimed, even past its deadline.
function leases.refusal(job, lease)
  if job.status ~= "in_flight" then
    return "not_in_flight"
  elseif lease then
    return lease ~= job.lease and "lease_lost" or nil
  elseif not job.unfenced then
    return "lease_required"
  end
end

-- As refusal(), for a call that ends the delivery.
function leases.surrender(job, lease)
  local refusal = leases.refusal(job, lease)
  if not refusal and not job.unfenced then
    -- The holder itself is calling, so it needs no event. A stream's client may call through any pod.
    job.lease = nil
  end
  return refusal
end

function leases.timeout_at(job)
  return job.timeout_ms and job.dequeued_at + job.timeout_ms or math.huge
end

function leases.deadline(job, from)
  return math.min(from + job.lease_period_ms, leases.timeout_at(job), defaults.latest_time)
end

-- Moves the deadline without rewriting the record.
function leases.extend(job, from)
  index.order({ job.id }, places.get(job.lane, job.queue), "in_flight", leases.deadline(job, from))
end

return leases
