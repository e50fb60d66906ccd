-- Notes who names a budget, and at what cost, so that a change of policy or a delete has nothing to walk through.
--
-- Any policy covers a cost of 1. For higher ones, each pool has a sorted set of its users, and each budget one of the
-- buckets that follow its policy. Scores are costs below zero, so the first is the highest.
local keys = require("lib.flow.keys")
local pools = require("lib.budgets.pools")
local sets = require("lib.flow.sets")

local uses = {}

local function highest_in(work, key)
  return -(select(2, sets.first(sets.get(work, key))) or -1)
end

function uses.highest_of_pool(work, pool)
  return highest_in(work, keys.costs .. pool.name)
end

function uses.highest_of_budget(work, budget)
  return highest_in(work, keys.costs .. budget.key)
end

-- Call when a pool's highest cost may have changed, or whose policy it follows.
function uses.rank(work, pool)
  local buckets, highest = sets.get(work, keys.costs .. pool.budget.key), uses.highest_of_pool(work, pool)
  if highest > 1 and not pool.record.policy then
    sets.add(work, buckets, pool.bucket, -highest)
  else
    sets.remove(work, buckets, pool.bucket)
  end
end

-- `user` is a job's id or a cron entry's "<group>,<name>". `step` is 1 when it comes, and -1 when it goes.
function uses.count(work, user, bindings, step)
  for i, pool in ipairs(pools.of(work, bindings)) do
    pools.count(pool, "users", step)
    if bindings[i].cost > 1 then
      local users = sets.get(work, keys.costs .. pool.name)
      if step > 0 then
        sets.add(work, users, user, -bindings[i].cost)
      else
        sets.remove(work, users, user)
      end
      uses.rank(work, pool)
    end
  end
end

return uses
