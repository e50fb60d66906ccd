#!lua flags=allow-oom
-- Takes out a job whose body, which scripts never parse, turned out not to be readable.
--
-- Request  {id}
-- Reply    "ok"
local jobs = require("jobs")
local places = require("places")
local script = require("script")

return script.each_job(function(job)
  jobs.set_aside(job.id, places.get(job.lane, job.queue))
end)
