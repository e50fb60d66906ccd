-- A pool's review: deals its tokens out to the jobs that are parked in it. Only a claim takes them.
--
-- Each place is dealt all of them, so one that is paused or has no consumer holds up no other.
local holds = require("lib.flow.holds")
local lines = require("lib.budgets.lines")
local pools = require("lib.budgets.pools")
local reviews = require("lib.flow.reviews")
local standing = require("lib.budgets.standing")
local turns = require("lib.flow.turns")

local function is_parked(job)
  return job.parked and standing.is_ready(job)
end

local function next_parked(work, pool, place_name)
  local waiting = standing.turns_of(work, pool, place_name)
  local id, priority, group = turns.next(work, waiting)
  local job = id and holds.find(work, id, is_parked)
  if id and not job then
    turns.drop(work, waiting, id, priority, group)
  end
  return job, priority
end

-- Tokens that were just `gained` are dealt even if offers cover them, as a parked job may rank above those on offer.
-- Returns the cost of the job at which it stopped, if that was too much.
local function deal(work, pool, place_name, gained)
  local record, available = pool.record, pools.available(pool)
  gained = math.min(gained, available)
  while record.parked and record.parked[place_name] do
    local spare = math.max(available - (record.offered and record.offered[place_name] or 0), gained)
    if spare <= 0 then
      return
    end
    local job, priority = next_parked(work, pool, place_name)
    local position = job and job.held_for
    local cost = job and job.budgets[position].cost
    if job and cost > available and not select(2, standing.lacking(work, job)) then
      -- Cheaper jobs stay behind it, or it might never have enough. This takes no move, or enough places with such
      -- a job would have the review postponed for ever.
      return cost
    elseif not job then
      standing.check_parked(work, pool, place_name)
    end
    if not reviews.take_move(work) then
      pool.is_postponed = true
      return
    elseif job then
      -- A job that has waited for a turn in two pools could otherwise go from one to the other for ever.
      local passed = job.parked == "turn" or position
      turns.pass(work, standing.turns_of(work, pool, place_name), priority, job.group)
      standing.clear(work, job)
      lines.bring_forward(work, job, passed)
      if not job.held_by then
        gained = gained - cost
        reviews.ask_last(work, lines.of(work, job))
      end
    end
  end
end

return function(work, pool)
  local to_deal = pool.to_deal
  pool.to_deal, pool.awaited = nil, pool.awaited or {}
  for place_name, gained in next, to_deal do
    pool.awaited[place_name] = deal(work, pool, place_name, gained)
  end
end
