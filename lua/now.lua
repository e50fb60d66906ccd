#!lua flags=no-writes
-- Tells the time by the one clock.
--
-- Request  {}
-- Reply    Unix milliseconds
local clock = require("clock")
local script = require("script")

return script.each(function()
  return clock.now
end)
