#!lua flags=no-writes
-- Says when a worker last registered a cron group. Deleting the group leaves this; losing the data does not.
--
-- Request  {group}
-- Reply    [the time, the `registered_at` that cron_put.lua was last given, or 0]
local clock = require("clock")
local crons = require("crons")
local script = require("script")

return script.each(function(request)
  return { clock.now, crons.registered_at(request.group) }
end)
