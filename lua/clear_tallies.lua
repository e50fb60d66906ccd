#!lua flags=allow-oom
-- Forgets the tallies and the totals.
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
  writes.unlink(keys.totals)
  return "ok"
end)
