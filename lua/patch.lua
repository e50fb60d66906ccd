#!lua flags=allow-oom
-- Changes a job that has not finished. One in flight stays in flight.
--
-- Request  {id, patch}; see lib/patches.lua
-- Reply    the job, or "unpatchable"
local jobs = require("jobs")
local patches = require("patches")
local script = require("script")

return script.each_job(function(job, request)
  return patches.apply(job, request.patch) and jobs.summary(job) or "unpatchable"
end)
