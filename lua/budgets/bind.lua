#!lua flags=allow-oom
-- Changes the budgets of a waiting job.
--
-- Request  {id, change}; see lib/budgets/rebinding.lua
-- Reply    the job; or "not_waiting", "bound", "not_bound", or a refusal as in lib/flow/admission.lua
-- Traits   batch=32 receipt
local admission = require("lib.flow.admission")
local bindings = require("lib.budgets.bindings")
local each = require("lib.work.each")
local formats = require("lib.work.formats")
local lifecycle = require("lib.jobs.lifecycle")
local rebinding = require("lib.budgets.rebinding")
local script = require("lib.work.script")
local views = require("lib.jobs.views")

return script.run(each.job(function(work, job, request)
  local change = request.change
  local policies = bindings.take_policies(change.budgets)
  local list, is_bound = rebinding.plan(job, change)
  if not lifecycle.IS_WAITING[job.status] then
    return "not_waiting"
  elseif change.mode == "add" and is_bound then
    return "bound"
  elseif change.mode == "cost" and not is_bound then
    return "not_bound"
  elseif list then
    local refusal = rebinding.refusal(work, list, change, policies) or formats.refusal(work)
    if refusal then
      return admission.reply(refusal)
    end
    bindings.create_budgets(work, change.budgets, policies)
    rebinding.apply(work, job, list)
  end
  return views.summary(job)
end))
