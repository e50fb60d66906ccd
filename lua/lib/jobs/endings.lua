-- How a job finishes: completed or dead, and then kept for its retention or removed at once.
local clock = require("lib.work.clock")
local counts = require("lib.counters.counts")
local defaults = require("lib.jobs.defaults")
local histograms = require("lib.counters.histograms")
local jobs = require("lib.jobs.jobs")
local lifecycle = require("lib.jobs.lifecycle")

local endings = {}

local function finish(work, job, status, retention_ms)
  job.purge_at = retention_ms > 0 and math.min(clock.now + retention_ms, defaults.latest_time)
  lifecycle.move(work, job, status)
  if not job.purge_at then
    lifecycle.move(work, job, false)
  end
end

-- `result` is JSON text, if there is one.
function endings.complete(work, job, result)
  local retention_ms = job.retention and job.retention.completed_ms
  if result then
    jobs.set_data(work, job, "result", result)
    retention_ms = retention_ms or defaults.completed_with_result_ms
  end
  job.completed_at = clock.now
  counts.add(work, job.queue, "completed")
  histograms.add(work, job.queue, "run", clock.now - job.dequeued_at)
  finish(work, job, "completed", retention_ms or defaults.completed_ms)
end

-- `last_error` is the JSON of the error record that led to this.
function endings.kill(work, job, reason, last_error)
  job.dead_reason, job.dead_at = reason, clock.now
  -- A job that halts its sequence is kept until somebody retries or deletes it.
  local retention_ms = job.halts_sequence and math.huge or job.retention and job.retention.dead_ms
  finish(work, job, "dead", retention_ms or defaults.dead_ms)
  if reason ~= "cancelled" then
    counts.add(work, job.queue, "died")
    if (job.lane or defaults.lane) == defaults.lane then
      require("lib.jobs.hooks").enqueue(work, job, last_error)
    end
  end
end

return endings
