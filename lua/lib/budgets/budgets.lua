-- A budget is one hash. Its field "budget" is the record, and pools.lua describes the others.
--
-- The record is a policy, {allocation, strategy}, with created_at, updated_at and these:
--   users, held   how many unfinished jobs and cron entries name it, and how many jobs it holds
--   paused_until  nothing starts from any of its pools before then
--   previous      the policy before updated_at, for the pools that have not been looked at since
--   declared      the policy that an app's code last gave it, and `declared_at` when, if a worker gave it
local clock = require("lib.work.clock")
local keys = require("lib.flow.keys")
local sets = require("lib.flow.sets")
local state = require("lib.flow.state")

local budgets = { MOST = 8192 }

-- Text that was spoiled by hand must not stop the jobs, so it reads as {}.
function budgets.decode(text)
  local is_json, record = pcall(cjson.decode, text or "{}")
  return is_json and type(record) == "table" and record or {}
end

-- Returns {key, hash, record, is_changed}, whether or not there is such a budget.
function budgets.get(work, key)
  local all = state(work).budgets
  if not all[key] then
    local hash = keys.budget .. key
    all[key] = { key = key, hash = hash, record = budgets.decode(redis.call("HGET", hash, "budget")) }
  end
  return all[key]
end

function budgets.exists(budget)
  return budget.record.strategy ~= nil
end

function budgets.policy_in(record)
  return { allocation = record.allocation, strategy = record.strategy }
end

function budgets.is_same_policy(one, other)
  local a, b = one and one.strategy, other.strategy
  return a and one.allocation == other.allocation
    and a.type == b.type and a.duration_ms == b.duration_ms and a.burst == b.burst
end

function budgets.count(work)
  local flow = state(work)
  flow.budget_count = flow.budget_count or redis.call("ZCARD", keys.budgets)
  return flow.budget_count
end

function budgets.create(work, budget, policy)
  local record = budget.record
  record.allocation, record.strategy = policy.allocation, policy.strategy
  record.created_at, record.updated_at = clock.now, clock.now
  budget.is_changed, work.flow.budget_count = true, budgets.count(work) + 1
  sets.add(work, sets.get(work, keys.budgets), budget.key, 0)
  require("lib.work.formats").step(work)
end

return budgets
