-- Changes which budgets a waiting job is bound to.
--
-- A change is {mode, budgets}. "replace" makes those the job's only bindings. The others take one: "add" appends it
-- unless its key is bound, "put" appends or replaces it, "cost" gives its cost to a binding, and "remove" unbinds it.
local lifecycle = require("lib.jobs.lifecycle")

local rebinding = {}

local function are_same(one, other)
  for i, binding in ipairs(one) do
    local twin = other[i]
    if not (twin and twin.key == binding.key and twin.cost == binding.cost and twin.bucket == binding.bucket) then
      return false
    end
  end
  return #one == #other
end

local function changed(old, mode, given)
  local new, position = {}, nil
  for i, binding in ipairs(old) do
    new[i], position = binding, binding.key == given.key and i or position
  end
  if position and mode == "remove" then
    table.remove(new, position)
  elseif position and mode == "cost" then
    new[position] = { key = given.key, cost = given.cost, bucket = old[position].bucket }
  elseif mode == "put" or mode == "add" and not position then
    new[position or #new + 1] = given
  end
  return new, position ~= nil
end

-- Returns the bindings that the job would have, or nil if they are those that it has. Then whether the key is bound.
function rebinding.plan(job, change)
  local old, new, is_bound = job.budgets or {}, change.budgets, false
  if change.mode ~= "replace" then
    new, is_bound = changed(old, change.mode, change.budgets[1])
  end
  return not are_same(old, new) and new or nil, is_bound
end

-- As lib/budgets/bindings.lua's refusal(), for what plan() gave. `policies` are those of the change, by position.
function rebinding.refusal(work, list, change, policies)
  local bindings = require("lib.budgets.bindings")
  if #list > bindings.MOST then
    return { reason = "too_many_bindings" }
  end
  return change.mode ~= "remove" and bindings.refusal(work, change.mode == "cost" and list or change.budgets, policies)
end

function rebinding.apply(work, job, list)
  lifecycle.amend(work, job, function()
    job.budgets = list[1] and list or nil
    -- Nothing would clear it once the job is plain.
    job.freed_at = lifecycle.is_controlled(job) and job.freed_at or nil
  end)
end

return rebinding
