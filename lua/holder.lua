#!lua flags=no-writes
-- Reads the job that holds a unique key.
--
-- Request  {unique_key, unique_space?}
-- Reply    the whole job, or "not_found"
local jobs = require("jobs")
local script = require("script")
local unique = require("unique")

return script.each_read(function(request)
  local job = unique.holder(request)
  return job and jobs.show(job, job.id) or "not_found"
end)
