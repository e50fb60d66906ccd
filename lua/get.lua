#!lua flags=no-writes
-- Reads a job.
--
-- Request  {id}
-- Reply    the whole job
local jobs = require("jobs")
local script = require("script")

return script.each_job(function(job)
  return jobs.show(job, job.id)
end)
