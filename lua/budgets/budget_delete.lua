#!lua flags=allow-oom
-- Removes a budget with its buckets, unless an unfinished job or a cron entry names it.
--
-- Request  {key}
-- Reply    "ok", "not_found" or "in_use"
-- Traits   batch=1 receipt
local budgets = require("lib.budgets.budgets")
local each = require("lib.work.each")
local keys = require("lib.flow.keys")
local pools = require("lib.budgets.pools")
local reviews = require("lib.flow.reviews")
local script = require("lib.work.script")
local writes = require("lib.work.writes")

return script.run(each.request(function(work, request)
  local budget = budgets.get(work, request.key)
  if not budgets.exists(budget) then
    return "not_found"
  elseif budget.record.users then
    return "in_use"
  end
  -- Upkeep drops the reviews of any further pools as they fall due.
  pools.scan(work, budget.key, "0", function(pool)
    pool.is_changed = false
    reviews.set_time(work, "pool:" .. pool.name, nil)
  end)
  writes.later(work, "UNLINK", budget.hash)
  writes.later(work, "ZREM", keys.budgets, budget.key)
  return "ok"
end))
