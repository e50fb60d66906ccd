#!lua flags=allow-oom
-- Stores the policy of a budget, which it creates if need be, or of one bucket.
--
-- Request  {key, policy, mode, expected?, since?} or {key, bucket, policy?}
--          A bucket without a policy follows its budget.
--          "create" wants a new budget, "put" any, and "swap" one whose policy is the `expected`.
--          "declare" is for an app's code, and changes nothing if this policy is the last that it declared,
--          or if another was declared after the time `since`.
-- Reply    the budget or the bucket; or "not_found", "exists", "stale", or a refusal as in lib/flow/admission.lua
-- Traits   batch=1 receipt
local admission = require("lib.flow.admission")
local budgets = require("lib.budgets.budgets")
local clock = require("lib.work.clock")
local each = require("lib.work.each")
local formats = require("lib.work.formats")
local policies = require("lib.budgets.policies")
local pools = require("lib.budgets.pools")
local reviews = require("lib.flow.reviews")
local script = require("lib.work.script")
local views = require("lib.budgets.views")

local function create(work, budget, policy)
  local refusal = budgets.count(work) >= budgets.MOST and { reason = "too_many_budgets", key = budget.key }
    or formats.refusal(work)
  return refusal or budgets.create(work, budget, policy)
end

local function is_news(record, request)
  local is_outdated = request.since and request.since < (record.declared_at or 0)
  return not (is_outdated or budgets.is_same_policy(record.declared, request.policy))
end

-- Returns a refusal, if there is one.
local function put(work, budget, request)
  local record, mode, policy = budget.record, request.mode, request.policy
  if not budgets.exists(budget) then
    return (request.bucket or mode == "swap") and "not_found" or admission.reply(create(work, budget, policy))
  elseif request.bucket then
    return admission.reply(policies.set_for_bucket(work, pools.get(work, budget.key, request.bucket), policy))
  elseif mode == "create" then
    return "exists"
  elseif mode == "swap" and not budgets.is_same_policy(record, request.expected) then
    return "stale"
  elseif mode ~= "declare" or is_news(record, request) then
    return admission.reply(policies.set_for_budget(work, budget, policy))
  end
end

return script.run(each.request(function(work, request)
  local budget = budgets.get(work, request.key)
  local refusal = put(work, budget, request)
  if refusal then
    return refusal
  elseif request.mode == "declare" and is_news(budget.record, request) then
    budget.record.declared, budget.record.declared_at, budget.is_changed = request.policy, clock.now, true
  end
  reviews.run_all(work)
  return views.either(work, budget, request.bucket)
end))
