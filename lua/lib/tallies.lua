-- Counts completed jobs and failed attempts by the minute, for each queue and for all.
local clock = require("clock")
local keys = require("keys")
local totals = require("totals")
local writes = require("writes")

local tallies = { MINUTES = 24 * 60, this_minute = math.floor(clock.now / 60000) }

local counted = {}

-- `kind` is "completed" or "failed". `ids` may still grow until stage().
function tallies.count(kind, queue, ids)
  counted[#counted + 1] = { kind, queue, ids }
  totals.count(kind, queue, ids)
end

function tallies.stage()
  if not counted[1] then
    return
  end
  local key, sums = keys.tally .. tallies.this_minute, {}
  for _, each in ipairs(counted) do
    local kind, field = each[1], each[1] .. ":" .. each[2]
    sums[kind], sums[field] = (sums[kind] or 0) + #each[3], (sums[field] or 0) + #each[3]
  end
  writes.increase(key, sums)
  writes.later("EXPIRE", key, (tallies.MINUTES + 1) * 60, "NX")
  counted = {}
end

return tallies
