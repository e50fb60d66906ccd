-- A binding is {key, cost, bucket?}. A new one may also bring `create_with`, a policy for a budget that is missing.
local budgets = require("lib.budgets.budgets")
local meters = require("lib.budgets.meters")
local pools = require("lib.budgets.pools")

local bindings = {
  -- For one job. app/headrace/model/budgets.py has the same figure.
  MOST = 32,
}

-- Takes the policies out of the bindings, which are stored without. Returns them by position, if there were any.
function bindings.take_policies(list)
  local policies
  for i, binding in ipairs(list) do
    if binding.create_with then
      policies = policies or {}
      policies[i], binding.create_with = binding.create_with, nil
    end
  end
  return policies
end

local function policy_for(work, binding, budget, given, planned)
  if not budgets.exists(budget) then
    if given and not planned[budget] then
      planned[budget], planned.count = given, (planned.count or 0) + 1
    end
    return planned[budget]
  end
  return pools.policy(pools.get(work, binding.key, binding.bucket))
end

-- Why these could never be paid, if so. It changes nothing. `planned` gathers the budgets that one call would create.
function bindings.refusal(work, list, policies, planned)
  planned = planned or {}
  for i, binding in ipairs(list) do
    local policy = policy_for(work, binding, budgets.get(work, binding.key), policies and policies[i], planned)
    local reason = not policy and "no_budget"
      or binding.cost > meters.capacity(policy) and "too_costly"
      or planned.count and budgets.count(work) + planned.count > budgets.MOST and "too_many_budgets"
    if reason then
      local capacity = policy and meters.capacity(policy)
      return { reason = reason, key = binding.key, bucket = binding.bucket, cost = binding.cost, capacity = capacity }
    end
  end
end

function bindings.create_budgets(work, list, policies)
  for i, policy in pairs(policies or {}) do
    local budget = budgets.get(work, list[i].key)
    if not budgets.exists(budget) then
      budgets.create(work, budget, policy)
      -- So that a worker with the same code leaves an operator's later change alone.
      budget.record.declared = policy
    end
  end
end

return bindings
