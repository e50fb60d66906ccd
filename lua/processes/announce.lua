#!lua flags=allow-oom
-- Notes that a consumer is alive, or that it has gone.
--
-- Request  {id, info?}; `info` is a JSON object as text, and is left out for one that has gone
-- Reply    "ok"
-- Traits   batch=250
local clock = require("lib.work.clock")
local each = require("lib.work.each")
local keys = require("lib.work.keys")
local script = require("lib.work.script")
local unit = require("lib.work.unit")
local writes = require("lib.work.writes")

local FORGET_MS = 15000

-- A consumer that was killed says no goodbye.
local function forget_the_gone(work)
  for _, id in ipairs(redis.call("ZRANGE", keys.workers, 0, 249)) do
    if redis.call("EXISTS", keys.worker .. id) == 1 then
      break
    end
    writes.later(work, "ZREM", keys.workers, id)
  end
end

local announce_each = each.request(function(work, request)
  local key = keys.worker .. request.id
  if request.info then
    writes.later(work, "HSETNX", key, "started_at", clock.now)
    writes.later(work, "HSET", key, "info", request.info, "seen_at", clock.now, "format", unit.FORMAT)
    writes.later(work, "PEXPIRE", key, FORGET_MS)
    writes.later(work, "ZADD", keys.workers, clock.now, request.id)
    writes.later(work, "PEXPIRE", keys.workers, FORGET_MS)
  else
    writes.later(work, "UNLINK", key)
    writes.later(work, "ZREM", keys.workers, request.id)
  end
  return "ok"
end)

return script.run(function(work, requests)
  forget_the_gone(work)
  return announce_each(work, requests)
end)
