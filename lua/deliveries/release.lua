#!lua flags=allow-oom
-- in_flight -> ready | scheduled, using no attempt.
--
-- Request  {id, lease?, delay_ms?, checkpoint?, disconnected?, undelivered?, pause_budget?}
--          `checkpoint` is JSON text. An `undelivered` job gives all its tokens back. `pause_budget` is the key of one
--          of the job's budgets, whose pool then waits out the delay too.
-- Reply    "ok", or a refusal
-- Traits   batch=250 receipt replicas=always
local clock = require("lib.work.clock")
local each = require("lib.work.each")
local jobs = require("lib.jobs.jobs")
local leases = require("lib.deliveries.leases")
local lifecycle = require("lib.jobs.lifecycle")
local script = require("lib.work.script")

local FREE_DISCONNECTS = 2
local FIRST_DELAY_MS, LONGEST_DELAY_MS = 1000, 3600 * 1000

-- A job that keeps crashing its stream's client must not stay at the front of the queue.
local function count_disconnect(job)
  job.disconnects = (job.disconnects or 0) + 1
  local excess = job.disconnects - FREE_DISCONNECTS
  return excess > 0 and math.min(FIRST_DELAY_MS * 2 ^ (excess - 1), LONGEST_DELAY_MS) or 0
end

return script.run(each.job(function(work, job, request)
  local refusal = leases.surrender(job, request.lease)
  if refusal then
    return refusal
  end
  if request.checkpoint then
    jobs.set_data(work, job, "checkpoint", request.checkpoint)
  end
  local delay_ms = request.disconnected and count_disconnect(job) or request.delay_ms or 0
  if job.budgets and request.undelivered then
    require("lib.budgets.spending").refund(work, job)
  elseif job.budgets and request.pause_budget then
    require("lib.budgets.spending").pause(work, job, request.pause_budget, clock.now + delay_ms)
  end
  if delay_ms > 0 then
    lifecycle.schedule(work, job, clock.now + delay_ms)
  else
    lifecycle.move(work, job, "ready")
  end
end))
