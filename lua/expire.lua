#!lua flags=allow-oom
-- Removes one slice of the finished jobs whose retention has run out.
--
-- Request  {}
-- Reply    how many jobs it handled
local keys = require("keys")
local lifecycle = require("lifecycle")
local script = require("script")
local timers = require("timers")

return script.each(function()
  return timers.sweep(keys.finished, lifecycle.remove)
end)
