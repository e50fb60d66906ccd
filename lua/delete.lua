#!lua flags=allow-oom
-- Removes a job in any status.
--
-- Request  {id}
-- Reply    "ok"
local lifecycle = require("lifecycle")
local script = require("script")

return script.each_job(lifecycle.remove)
