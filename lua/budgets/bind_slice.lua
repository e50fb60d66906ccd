#!lua flags=allow-oom
-- Changes the budgets of one slice of jobs. Each is checked again, since it may have changed since it was found.
-- The change itself is checked, and its budget created, even if there are no jobs.
--
-- Request  {ids, filter, change}; see lib/jobs/filters.lua and lib/budgets/rebinding.lua
-- Reply    [how many it changed, the ids of those that it would have but could not], or a refusal as in
--          lib/flow/admission.lua
-- Traits   batch=1 receipt
local admission = require("lib.flow.admission")
local bindings = require("lib.budgets.bindings")
local each = require("lib.work.each")
local filters = require("lib.jobs.filters")
local formats = require("lib.work.formats")
local jobs = require("lib.jobs.jobs")
local lifecycle = require("lib.jobs.lifecycle")
local rebinding = require("lib.budgets.rebinding")
local script = require("lib.work.script")

return script.run(each.request(function(work, request)
  local change, passes, changed, blocked = request.change, filters.compile(request.filter), 0, {}
  local policies = bindings.take_policies(change.budgets)
  local refusal = rebinding.refusal(work, change.budgets, change, policies) or policies and formats.refusal(work)
  if refusal then
    return admission.reply(refusal)
  end
  bindings.create_budgets(work, change.budgets, policies)
  jobs.load(work, request.ids)
  for _, id in ipairs(request.ids) do
    local job = jobs.get(work, id)
    local list = job and lifecycle.IS_UNFINISHED[job.status] and passes(job) and rebinding.plan(job, change)
    if list and (job.status == "in_flight" or rebinding.refusal(work, list, change)) then
      blocked[#blocked + 1] = id
    elseif list then
      rebinding.apply(work, job, list)
      changed = changed + 1
    end
  end
  return { changed, blocked }
end))
