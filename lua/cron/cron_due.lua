#!lua flags=no-writes
-- Lists one slice of the cron entries that are due, for their next runs to be worked out.
--
-- Request  {}
-- Reply    [the time, [{group, name, due_at, expression?, zone?, folds?}, ...]]; `folds` if its job has a `batch`
-- Traits   batch=1
local clock = require("lib.work.clock")
local crons = require("lib.cron.crons")
local each = require("lib.work.each")
local keys = require("lib.work.keys")
local reading = require("lib.work.reading")

return reading.run(each.request(function(work)
  local ticks = {}
  for i, member in ipairs(redis.call("ZRANGE", keys.ticks, "-inf", clock.now, "BYSCORE", "LIMIT", 0, 50)) do
    local group, name = crons.parse_tick_member(member)
    local entry = crons.entry(group, name) or {}
    local tick = { group = group, name = name, expression = entry.expression, zone = entry.zone }
    tick.due_at = crons.next_at(group, name)
    local options = work.format > 1 and redis.call("HGET", keys.cron .. group, "options:" .. name)
    tick.folds = options and string.find(options, '"batch":{', 1, true) and true or nil
    ticks[i] = cjson.encode(tick)
  end
  return { clock.now, ticks }
end))
