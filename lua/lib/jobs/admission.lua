-- Decides whether a caller's jobs may be stored, which is all of them or none.
local capacity = require("lib.queues.capacity")
local intake = require("lib.jobs.intake")
local settings = require("lib.queues.settings")

local admission = {}

-- The jobs are `count` pairs of texts from ARGV[first] on. Returns JSON that says why not, unless they may.
function admission.refusal(work, first, count, on_duplicate, is_exact)
  local wanted = {}
  for i = 1, count do
    wanted[i] = intake.read_options(ARGV[first + 2 * i - 2], is_exact)
  end
  local refusal = require("lib.flow.admission").refusal(work, wanted)
  if refusal then
    return cjson.encode({ flow = refusal })
  end
  local duplicate = on_duplicate == "refuse" and require("lib.jobs.duplicates").find(work, wanted)
  if duplicate then
    return cjson.encode({ duplicate = duplicate })
  end
  local full = settings.are_any(work) and capacity.admit(work, wanted, on_duplicate)
  return full and cjson.encode({ queue = full, max_size = settings.of(work, full).max_size })
end

return admission
