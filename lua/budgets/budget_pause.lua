#!lua flags=allow-oom
-- Has nothing start from a budget, or from one of its buckets, for a while.
--
-- Request  {key, bucket?, for_ms}, where 0 ends the pause
--          {key, bucket?, refill = true} instead gives that one pool back all that time would, for tests
-- Reply    the budget or the bucket, or "not_found"
-- Traits   batch=1 receipt
local budgets = require("lib.budgets.budgets")
local clock = require("lib.work.clock")
local defaults = require("lib.jobs.defaults")
local each = require("lib.work.each")
local meters = require("lib.budgets.meters")
local pools = require("lib.budgets.pools")
local reviews = require("lib.flow.reviews")
local script = require("lib.work.script")
local views = require("lib.budgets.views")

return script.run(each.request(function(work, request)
  local budget = budgets.get(work, request.key)
  if not budgets.exists(budget) then
    return "not_found"
  end
  local pool = pools.get(work, budget.key, request.bucket)
  local time = (request.for_ms or 0) > 0 and math.min(clock.now + request.for_ms, defaults.latest_time) or nil
  if request.refill then
    meters.forget(pool.record)
  elseif request.bucket then
    pool.record.paused_until = time
  else
    budget.record.paused_until, budget.is_changed, pool.record.paused_until = time, true, nil
    pools.review_all(work, budget.key)
  end
  pool.is_changed = true
  pools.ask_review(work, pool, nil, math.huge)
  reviews.run_all(work)
  return views.either(work, budget, request.bucket)
end))
