#!lua flags=allow-oom
-- Looks after the jobs of claims whose reply has not arrived. Their caller does not know them, but its receipt does.
--
-- Request  {sender, leases, is_lost?}; `sender` is the one that called claim.lua
--          If the reply `is_lost`: in_flight -> ready, with nothing counted. Otherwise their leases and
--          timeouts start afresh.
-- Reply    "ok"
-- Traits   batch=1
local each = require("lib.work.each")
local jobs = require("lib.jobs.jobs")
local keys = require("lib.work.keys")
local leases = require("lib.deliveries.leases")
local lifecycle = require("lib.jobs.lifecycle")
local script = require("lib.work.script")
local writes = require("lib.work.writes")

-- What each claim of the sender's latest call took. The receipt is kept for as long again.
local function read_claims(work, sender)
  local _, kept, start = script.read_receipt(sender)
  writes.later(work, "PEXPIRE", keys.receipt .. sender, script.RECEIPT_MS)
  return kept and cmsgpack.unpack(string.sub(kept, start)) or {}
end

return script.run(each.request(function(work, request)
  local is_unanswered = {}
  for _, lease in ipairs(request.leases) do
    is_unanswered[lease] = true
  end
  for _, claimed in ipairs(read_claims(work, request.sender)) do
    jobs.load(work, claimed)
    for _, id in ipairs(claimed) do
      local job = jobs.get(work, id)
      if job and is_unanswered[job.lease] and request.is_lost then
        if job.budgets then
          require("lib.budgets.spending").refund(work, job)
        end
        lifecycle.move(work, job, "ready")
      elseif job and is_unanswered[job.lease] then
        leases.restart(work, job)
      end
    end
  end
  return "ok"
end))
