-- Where a ready job with budgets stands. It is one of these:
--   offered  not held, and in its place's turns, where a claim finds it
--   parked   held, and in the turns that one of its pools has for that place
--   behind   held, and only in its line (see lines.lua)
-- A held job's `held_for` is the position of the binding whose pool counts it as held.
local defaults = require("lib.jobs.defaults")
local holds = require("lib.flow.holds")
local places = require("lib.queues.places")
local pools = require("lib.budgets.pools")
local sets = require("lib.flow.sets")
local turns = require("lib.flow.turns")

local standing = {}

function standing.is_ready(job)
  return job.status == "ready" and job.budgets and (not job.held_by or job.budgets[job.held_for or 0])
end

function standing.turns_of(work, pool, place_name)
  return turns.named(work, place_name .. "," .. pool.sized_name)
end

-- For a held job whose record cannot say.
function standing.is_parked(work, job)
  local pool, place = pools.of(work, job.budgets)[job.held_for], places.get(work, job.lane, job.queue)
  local waiting = standing.turns_of(work, pool, place.name)
  return sets.has(job.group and waiting.grouped or waiting.ungrouped, job.id)
end

-- Clears the pool's mark for a place once nothing is parked there.
function standing.check_parked(work, pool, place_name)
  local record = pool.record
  if record.parked and not turns.lowest(standing.turns_of(work, pool, place_name), sets.first) then
    record.parked[place_name] = nil
    record.parked = next(record.parked) and record.parked
  end
end

local function count_offer(work, job, place, step)
  local bindings = job.budgets
  for i, pool in ipairs(pools.of(work, bindings)) do
    local record = pool.record
    record.offered, pool.is_changed = record.offered or {}, true
    pools.add(record.offered, place.name, step * bindings[i].cost)
    if step < 0 and record.parked then
      pools.ask_review(work, pool, place)
    end
  end
end

-- Takes the job from where it stands. One of the next three must follow, unless it is no longer ready.
function standing.clear(work, job)
  local place = places.get(work, job.lane, job.queue)
  if not job.held_by then
    turns.remove(work, turns.of_place(work, place), job)
    return count_offer(work, job, place, -1)
  end
  local pool = pools.of(work, job.budgets)[job.held_for]
  pools.count(pool, "held", -1)
  if job.parked then
    job.parked = nil
    turns.remove(work, standing.turns_of(work, pool, place.name), job)
    standing.check_parked(work, pool, place.name)
    pools.ask_review(work, pool, place)
  end
  job.held_for = nil
end

function standing.offer(work, job)
  local place = places.get(work, job.lane, job.queue)
  holds.set(work, job, nil)
  turns.add(work, turns.of_place(work, place), job)
  count_offer(work, job, place, 1)
end

function standing.hold_behind(work, job, position)
  holds.set(work, job, "budget")
  job.held_for = position
  if job.budgets[2] then
    work.flow.spares[job.id] = job
  end
  pools.count(pools.of(work, job.budgets)[position], "held", 1)
end

-- `reason` is "tokens" if the pool lacks them, and "turn" if it has them but others were parked there first.
function standing.park(work, job, position, reason, turn)
  local place, pool = places.get(work, job.lane, job.queue), pools.of(work, job.budgets)[position]
  standing.hold_behind(work, job, position)
  job.parked, pool.record.parked = reason, pool.record.parked or {}
  pool.record.parked[place.name] = true
  turns.add(work, standing.turns_of(work, pool, place.name), job, turn)
  pools.ask_review(work, pool, place)
end

-- The position of a binding that the job cannot pay now, and whether its pool is empty. An empty pool is preferred,
-- since a job that is parked there keeps no cheaper one waiting.
function standing.lacking(work, job)
  local bindings, found = job.budgets, nil
  for i, pool in ipairs(pools.of(work, bindings)) do
    local available = pools.available(pool)
    if available == 0 then
      return i, true
    elseif available < bindings[i].cost then
      found = found or i
    end
  end
  return found, false
end

-- The id of the job whose turn it is in a pool, if one is parked in this job's place. Then -1 if a parked job clearly
-- comes first, 1 if this job does, and 0 if they are of different groups and so would take turns.
function standing.compare_with_parked(work, job, pool)
  local name = pool.record.parked and places.get(work, job.lane, job.queue).name
  if name and pool.record.parked[name] then
    local waiting, own = standing.turns_of(work, pool, name), job.priority or defaults.priority
    local id, priority, group = turns.next(work, waiting)
    if id and priority ~= own then
      return id, priority < own and -1 or 1
    end
    local first = id and turns.first_of_group(work, waiting, own, job.group)
    return id, first and first < job.id and -1 or id and group == job.group and 1 or 0
  end
end

return standing
