#!lua flags=allow-oom
-- in_flight -> completed, and enqueues the follow-up jobs.
--
-- Request  {id, lease?, result?, enqueue?, on_duplicate?}; `result` is JSON text, `enqueue` is [[options, body], ...]
-- Reply    "ok", or a refusal, such as "duplicate:<the follow-up job's position>"
-- Traits   batch=250 receipt replicas=always argv3=tallied_queues
local each = require("lib.work.each")
local endings = require("lib.jobs.endings")
local leases = require("lib.deliveries.leases")
local script = require("lib.work.script")

local function refuse_follow_ups(work, job, request)
  local wanted = {}
  for i, follow_up in ipairs(request.enqueue) do
    wanted[i] = require("lib.jobs.intake").read_options(follow_up[1])
  end
  local position = request.on_duplicate == "refuse"
    and require("lib.jobs.duplicates").find(work, wanted, job.unique_while ~= "exists" and job)
  local admission = require("lib.flow.admission")
  return position and "duplicate:" .. position or admission.reply(admission.refusal(work, wanted))
end

local function enqueue_follow_ups(work, request)
  local intake = require("lib.jobs.intake")
  for _, follow_up in ipairs(request.enqueue) do
    local options = intake.read_options(follow_up[1])
    if request.on_duplicate == "replace" then
      require("lib.jobs.duplicates").remove_holder(work, options.head)
    end
    intake.create(work, options, follow_up[2])
  end
end

return script.run(each.job(function(work, job, request)
  local refusal = request.enqueue and (leases.refusal(job, request.lease) or refuse_follow_ups(work, job, request))
    or leases.surrender(job, request.lease)
  if refusal then
    return refusal
  end
  endings.complete(work, job, request.result)
  -- Completing first frees the unique key for a follow-up job.
  if request.enqueue then
    enqueue_follow_ups(work, request)
  end
end))
