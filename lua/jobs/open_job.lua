#!lua flags=no-writes
-- Reads the job that a new one with this `batch.key` may be folded into. See lib/flow/folding.lua.
--
-- Request  {key}
-- Reply    [the time, its version, its `batch`, its payload]; the last two are JSON, or nil if there is no such job
-- Traits   batch=250 argv3=reply_bytes
local clock = require("lib.work.clock")
local each = require("lib.work.each")
local folding = require("lib.flow.folding")
local payloads = require("lib.flow.payloads")
local reading = require("lib.work.reading")

return reading.run(each.request_that_fits(function(work, request)
  local job = folding.open_job(work, request.key) or false
  return { clock.now, folding.version(job), job and cjson.encode(job.batch), job and payloads.read(work, job) }
end))
