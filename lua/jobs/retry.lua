#!lua flags=allow-oom
-- dead -> ready, with its counters reset and its error records kept.
--
-- Request  {id}
-- Reply    the job, or a refusal; see lib/jobs/edits.lua
-- Traits   batch=250 receipt
local each = require("lib.work.each")
local edits = require("lib.jobs.edits")
local script = require("lib.work.script")
local views = require("lib.jobs.views")

return script.run(each.job(function(work, job)
  return edits.retry(work, job) and views.summary(job) or edits.retry_refusal(work, job)
end))
