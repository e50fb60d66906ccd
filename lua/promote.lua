#!lua flags=allow-oom
-- scheduled -> ready, for one slice of the jobs that are due.
--
-- Request  {}
-- Reply    how many jobs it handled
local keys = require("keys")
local lifecycle = require("lifecycle")
local script = require("script")
local timers = require("timers")

return script.each(function()
  return timers.sweep(keys.scheduled, lifecycle.make_ready)
end)
