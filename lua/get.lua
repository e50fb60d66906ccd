#!lua flags=no-writes
-- Reads a job.
--
-- Request  {id}
-- Reply    the whole job, or "not_found"
local jobs = require("jobs")
local script = require("script")

return script.each_read(function(request)
  local job = jobs.get(request.id)
  return job and jobs.show(job, job.id) or "not_found"
end)
