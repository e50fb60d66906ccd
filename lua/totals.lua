#!lua flags=no-writes
-- Reads the totals. See lib/totals.lua.
--
-- Request  {}
-- Reply    [the histograms' bounds, [field, value, ...]]
local keys = require("keys")
local script = require("script")
local totals = require("totals")

return script.each(function()
  return { totals.BOUNDS, redis.call("HGETALL", keys.totals) }
end)
