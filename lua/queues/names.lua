#!lua flags=no-writes
-- Lists names, one page at a time.
--
-- Request  {of, after, limit}; `after` is not itself included
--          `of` is a lane or "configured" for queues, or "crons" or "budgets"
-- Reply    names in byte order
-- Traits   batch=32
local each = require("lib.work.each")
local flow_keys = require("lib.flow.keys")
local keys = require("lib.work.keys")
local reading = require("lib.work.reading")

local KEYS_OF = { crons = keys.crons, budgets = flow_keys.budgets }

return reading.run(each.request(function(_, request)
  local key = KEYS_OF[request.of] or keys.queues .. request.of
  return redis.call("ZRANGE", key, "(" .. request.after, "+", "BYLEX", "LIMIT", 0, request.limit)
end))
