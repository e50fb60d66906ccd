#!lua flags=allow-oom
-- Forgets the counts of completed and failed jobs.
--
-- Request  {}
-- Reply    "ok"
local keys = require("keys")
local script = require("script")
local tallies = require("tallies")
local writes = require("writes")

return script.each(function()
  for minute = tallies.this_minute - tallies.MINUTES - 1, tallies.this_minute do
    writes.unlink(keys.tally .. minute)
  end
  return "ok"
end)
