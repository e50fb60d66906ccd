#!lua flags=allow-oom
-- scheduled | ready | in_flight -> dead.
--
-- Request  {id}
-- Reply    the job, or "finished"
local jobs = require("jobs")
local lifecycle = require("lifecycle")
local script = require("script")

return script.each_job(function(job)
  return lifecycle.cancel(job) and jobs.summary(job) or "finished"
end)
