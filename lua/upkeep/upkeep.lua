#!lua flags=allow-oom
-- Says how soon each upkeep script has work, and notices gaps in upkeep.
--
-- Request  {interrupted?}: the caller has just had trouble reaching Redis
-- Reply    {promote?, reclaim?, expire?, unblock?, cron?, expire_waiting?, review?}: milliseconds until each has
--          work, 0 if it has now
-- Traits   batch=1
local clock = require("lib.work.clock")
local each = require("lib.work.each")
local keys = require("lib.work.keys")
local script = require("lib.work.script")
local writes = require("lib.work.writes")

local GAP_MS = 1.5 * clock.TICK_MS

local function due_in(key)
  local score = redis.call("ZRANGE", key, "0", "0", "WITHSCORES")[2]
  return score and math.max(math.floor(score - clock.now), 0)
end

-- While upkeep could not reach Redis, workers may not have either. reclaim.lua gives each lease one grace for it.
-- Nothing is written while no job is in flight, so an idle server leaves its disk alone.
local function note_gap(work, has_leases, interrupted)
  if has_leases then
    if interrupted or clock.now - (work.upkeep_at or 0) > GAP_MS then
      writes.later(work, "HSET", keys.meta, "resumed_at", clock.now)
    end
    writes.later(work, "HSET", keys.meta, "upkeep_at", clock.now)
  elseif work.upkeep_at then
    writes.later(work, "HDEL", keys.meta, "upkeep_at")
  end
end

return script.run(each.request(function(work, request)
  local due = {
    promote = due_in(keys.scheduled),
    reclaim = due_in(keys.leases),
    expire = due_in(keys.finished),
    unblock = due_in(keys.blocked),
    cron = due_in(keys.ticks),
  }
  if work.format > 1 then
    local flow_keys = require("lib.flow.keys")
    due.expire_waiting, due.review = due_in(flow_keys.expiries), due_in(flow_keys.reviews)
  end
  note_gap(work, due.reclaim, request.interrupted)
  return cjson.encode(due)
end))
