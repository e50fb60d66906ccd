-- Flow control's part of the commit.
local fronts = require("lib.queues.fronts")
local keys = require("lib.flow.keys")
local reviews = require("lib.flow.reviews")
local sets = require("lib.flow.sets")
local spares = require("lib.flow.spares")
local writes = require("lib.work.writes")

local commit = {}

-- A place's turns have a front of their own, beside that of its ready set.
local function plan_fronts(work, plan)
  for _, place in ipairs(work.flow.places) do
    local turns = require("lib.flow.turns")
    local old_id, old_priority = turns.lowest(place.turns, sets.stored_first)
    local id, priority = turns.lowest(place.turns, sets.first)
    if (id ~= old_id or priority ~= old_priority) and not fronts.are_blocked(work, place) then
      fronts.replace(work, plan.fronts, place, old_id, id, priority)
    end
  end
end

-- Does the reviews, which may change more jobs. Writes nothing. Returns a plan for write().
function commit.plan(work)
  local plan = { fronts = {}, hashes = {} }
  reviews.run_all(work)
  if next(work.flow.budgets) then
    require("lib.budgets.pools").plan(work, plan.hashes)
  end
  plan.spares, plan.spares_gone = spares.plan(work)
  plan_fronts(work, plan)
  return plan
end

function commit.write(work, plan)
  sets.write(work)
  if work.flow.last_turn then
    redis.call("HSET", keys.meta, "last_turn", string.format("%d", work.flow.last_turn))
  end
  writes.send("HDEL", keys.spares, plan.spares_gone)
  writes.send("HSET", keys.spares, plan.spares)
  for key, fields in next, plan.hashes do
    writes.send("HSET", key, fields.kept)
    writes.send("HDEL", key, fields.gone)
  end
end

return commit
