-- The step from storage format 1 to 2. The first release refuses format 2, so a namespace takes the step only when it
-- first uses flow control, and only once that release's consumers have gone.
local keys = require("lib.work.keys")
local unit = require("lib.work.unit")
local writes = require("lib.work.writes")

local formats = {}

local MOST_NAMED = 10

-- Why the step cannot be taken now, if it cannot: {reason, consumers}, with what each has said of itself.
function formats.refusal(work)
  if work.format == unit.FORMAT then
    return nil
  end
  local older = {}
  for _, id in ipairs(redis.call("ZRANGE", keys.workers, "0", "-1")) do
    local info, format = unpack(redis.call("HMGET", keys.worker .. id, "info", "format"))
    if info and (tonumber(format) or 1) < unit.FORMAT then
      older[#older + 1] = info
    end
    if #older == MOST_NAMED then
      break
    end
  end
  return older[1] and { reason = "older_consumers", consumers = older }
end

-- Format 2 only adds to format 1, so nothing that is stored changes.
function formats.step(work)
  if work.format < unit.FORMAT then
    work.format = unit.FORMAT
    writes.later(work, "HSET", keys.meta, "format", string.format("%d", unit.FORMAT))
  end
end

return formats
