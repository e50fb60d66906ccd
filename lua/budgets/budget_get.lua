#!lua flags=no-writes
-- Reads a budget, one of its buckets, or a page of the buckets that hold the most jobs.
--
-- Request  {key, bucket?} or {key, skip, limit}
-- Reply    it as JSON, or a list of them; or "not_found"
-- Traits   batch=100
local budgets = require("lib.budgets.budgets")
local each = require("lib.work.each")
local keys = require("lib.flow.keys")
local pools = require("lib.budgets.pools")
local reading = require("lib.work.reading")
local views = require("lib.budgets.views")

return reading.run(each.request(function(work, request)
  local budget = budgets.get(work, request.key)
  if not budgets.exists(budget) then
    return "not_found"
  elseif not request.limit then
    return views.either(work, budget, request.bucket)
  end
  local busiest = redis.call("ZRANGE", keys.buckets .. budget.key, request.skip, request.skip + request.limit - 1)
  for i, bucket in ipairs(busiest) do
    busiest[i] = views.bucket(pools.get(work, budget.key, bucket))
  end
  return busiest
end))
