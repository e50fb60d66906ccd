-- Decides whether new jobs may use the flow control that they ask for. It changes nothing.
--
-- A refusal is {reason, ...}. app/headrace/model/refusals.py has the reasons, and words them.
local formats = require("lib.work.formats")

local admission = {}

local function is_stale(work, options)
  local folding = require("lib.flow.folding")
  return folding.version(folding.open_job(work, options.head.batch.key)) ~= options.seen
end

-- `wanted` is a list of options, as lib/jobs/intake.lua reads them.
function admission.refusal(work, wanted)
  local is_checked, planned = {}, {}
  for _, options in ipairs(wanted) do
    if options.is_controlled and not is_checked[options] then
      local budgets = options.head.budgets
      local refusal = budgets and require("lib.budgets.bindings").refusal(work, budgets, options.policies, planned)
        or options.seen and is_stale(work, options) and { reason = "stale" }
      if refusal then
        return refusal
      end
      is_checked[options] = true
    end
  end
  return next(is_checked) and formats.refusal(work)
end

-- As a script's reply.
function admission.reply(refusal)
  return refusal and "refused:" .. cjson.encode(refusal)
end

return admission
