#!lua flags=allow-oom
-- Looks after the jobs of claims whose reply has not arrived. Their caller does not know them, but its receipt does.
--
-- Request  {sender, leases, is_lost?}; `sender` is the one that called claim.lua
--          If the reply `is_lost`: in_flight -> ready, with nothing counted. Otherwise their leases are renewed.
-- Reply    "ok"
local clock = require("clock")
local jobs = require("jobs")
local leases = require("leases")
local lifecycle = require("lifecycle")
local script = require("script")

local function keep(job)
  -- A job that nobody has seen has used none of its timeout.
  job.dequeued_at = job.timeout_ms and clock.now or job.dequeued_at
  leases.renew(job, job.timeout_ms)
end

return script.each(function(request)
  local is_unanswered, act = {}, request.is_lost and lifecycle.make_ready or keep
  for _, lease in ipairs(request.leases) do
    is_unanswered[lease] = true
  end
  for _, ids in ipairs(script.keep_receipt(request.sender) or {}) do
    jobs.preload(ids)
    for _, id in ipairs(ids) do
      local job = jobs.get(id)
      if job and job.lease and is_unanswered[job.lease] then
        act(job)
      end
    end
  end
  return "ok"
end)
