#!lua flags=allow-oom
-- Takes out a job whose body, which scripts never parse, turned out to be missing or not readable.
--
-- Request  {id}
-- Reply    "ok"
local jobs = require("jobs")
local places = require("places")
local script = require("script")
local unique = require("unique")

return script.each_job(function(job)
  if job.unique_key then
    unique.follow(job, nil)
  end
  jobs.set_aside(job.id, places.get(job.lane, job.queue))
end)
