#!lua flags=no-writes
-- Lists the first of the sequences that a dead job has halted.
--
-- Request  {limit}
-- Reply    [how many there are, [[the sequence, the dead job's id, how many jobs wait behind it], ...]]
-- Traits   batch=1
local each = require("lib.work.each")
local keys = require("lib.flow.keys")
local reading = require("lib.work.reading")

return reading.run(each.request(function(_, request)
  local halted = redis.call("ZRANGE", keys.halted, 0, request.limit - 1)
  for i, name in ipairs(halted) do
    local key = keys.sequence .. name
    halted[i] = { name, redis.call("ZRANGE", key, 0, 0)[1] or "", redis.call("ZCARD", key) - 1 }
  end
  return { redis.call("ZCARD", keys.halted), halted }
end))
