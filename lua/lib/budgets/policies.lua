-- Changes the policy of a budget or of one bucket. Each returns a refusal if some job or cron entry could not pay.
local budgets = require("lib.budgets.budgets")
local clock = require("lib.work.clock")
local meters = require("lib.budgets.meters")
local pools = require("lib.budgets.pools")
local uses = require("lib.budgets.uses")

local policies = {}

local function refusal(key, bucket, policy, cost)
  local capacity = meters.capacity(policy)
  return cost > capacity and { reason = "too_small", key = key, bucket = bucket, cost = cost, capacity = capacity }
end

local function follow(work, pool, old)
  meters.change_policy(pool.record, old, pools.policy(pool), clock.now, pool.bucket ~= "")
  pool.is_changed = true
  pools.ask_review(work, pool, nil, math.huge)
end

function policies.set_for_budget(work, budget, policy)
  local record = budget.record
  local refused = refusal(budget.key, nil, policy, uses.highest_of_budget(work, budget))
  if refused then
    return refused
  end
  -- One slice of its pools is read under the old policy. pools.lua settles the others as it loads them.
  local loaded = { [pools.get(work, budget.key)] = true }
  pools.scan(work, budget.key, "0", function(pool)
    loaded[pool] = not pool.record.policy or nil
  end)
  record.previous = budgets.policy_in(record)
  record.allocation, record.strategy, record.updated_at = policy.allocation, policy.strategy, clock.now
  budget.is_changed = true
  for pool in next, loaded do
    follow(work, pool, record.previous)
  end
  pools.review_all(work, budget.key)
end

-- A `policy` of nil has the bucket follow its budget again.
function policies.set_for_bucket(work, pool, policy)
  local budget, old = pool.budget, pools.policy(pool)
  local refused = refusal(budget.key, pool.bucket, policy or budget.record, uses.highest_of_pool(work, pool))
  if refused then
    return refused
  end
  pool.record.policy = policy
  uses.rank(work, pool)
  follow(work, pool, old)
end

return policies
