-- Ready jobs of one place and group that need the same pools stand in one line, by (priority, id). Only its first job
-- is ever offered or parked, so a backlog of any length costs the others nothing. standing.lua has those words.
--
-- A claim that takes the first job brings the next one forward, which is all that the order needs. But jobs for which
-- there are tokens are not held, so the line also offers as many as its pools could pay for: each leaves the line, and
-- the last of them stays as its first. A claim that finds the tokens gone sends them back.
local defaults = require("lib.jobs.defaults")
local holds = require("lib.flow.holds")
local keys = require("lib.flow.keys")
local places = require("lib.queues.places")
local pools = require("lib.budgets.pools")
local reviews = require("lib.flow.reviews")
local sets = require("lib.flow.sets")
local standing = require("lib.budgets.standing")

local lines = {}

-- Puts a group whose turn had come ahead of all that are parked, since it had been ahead of them before its offer.
local UNUSED_TURN = 2 ^ 52

-- The position of a pool that has jobs parked in the line's place, or too few tokens beyond its offers there: for these
-- bindings, or else for any job.
local function without_spare(line, bindings)
  local list, name = line.pools, line.place.name
  for i = 1, #list do
    local offered, parked = list[i].record.offered, list[i].record.parked
    local spare = pools.available(list[i]) - (offered and offered[name] or 0)
    if parked and parked[name] or spare < (bindings and bindings[i].cost or 1) then
      return i
    end
  end
end

local function holds_any(list)
  for i = 1, #list do
    if list[i].record.held then
      return true
    end
  end
end

-- Offers or parks the first job of a line. `passed` is the position of a pool in which it has had its turn, or true
-- if it need wait for no more turns.
function lines.bring_forward(work, job, passed)
  local position = standing.lacking(work, job)
  if position then
    return standing.park(work, job, position, "tokens")
  end
  for i, pool in ipairs(pools.of(work, job.budgets)) do
    if pool.record.parked and passed ~= true and passed ~= i then
      local id, order = standing.compare_with_parked(work, job, pool)
      if id and order <= 0 then
        return standing.park(work, job, i, "turn")
      end
    end
  end
  standing.offer(work, job)
end

local function review(work, line)
  local job = holds.first_of(work, line, standing.is_ready, "line")
  if job and job.held_by and not job.parked then
    standing.clear(work, job)
    lines.bring_forward(work, job)
  end
  if job then
    reviews.ask_last(work, lines.of(work, job))
  end
end

-- Without reading its record, which would cost far more.
local function is_held(work, id, line)
  local job = work.jobs[id]
  if job == nil then
    return redis.call("ZSCORE", places.ids_key(line.place, "budget"), id)
  end
  return not job or job.held_by
end

local function offer_more(work, line)
  while holds_any(line.pools) and not without_spare(line) do
    local first_id, priority = sets.first(line)
    if not sets.has_second(line) or is_held(work, first_id, line) then
      return
    elseif not reviews.take_move(work) then
      return reviews.postpone(work, "line:" .. line.name)
    end
    sets.remove(work, line, first_id)
    local job = holds.first_of(work, line, standing.is_ready, "line")
    if not (job and job.held_by) or without_spare(line, job.budgets) then
      return sets.add(work, line, first_id, priority)
    end
    standing.clear(work, job)
    standing.offer(work, job)
  end
end

function lines.named(work, name)
  local line = sets.get(work, keys.line .. name)
  if not line.review then
    line.name, line.review, line.review_last = name, review, offer_more
  end
  return line
end

function lines.of(work, job)
  local list, place, group = pools.of(work, job.budgets), places.get(work, job.lane, job.queue), job.group or ""
  local line = list.line
  if not (line and line.place == place and line.group == group) then
    line = lines.named(work, place.name .. "," .. list.signature .. "," .. group)
    list.line, line.pools, line.place, line.group = line, list, place, group
  end
  return line
end

-- For a job that stands nowhere yet. With `position`, it is held for that binding, and keeps its `turn`.
function lines.join(work, job, position, turn)
  local line, priority = lines.of(work, job), job.priority or defaults.priority
  local first_id = sets.first(line)
  sets.add(work, line, job.id, priority)
  if sets.first(line) ~= job.id then
    position = position or without_spare(line, job.budgets)
    if position or holds_any(line.pools) then
      standing.hold_behind(work, job, position or 1)
      return position or reviews.ask(work, line)
    end
    sets.remove(work, line, first_id)
    return standing.offer(work, job)
  end
  local displaced = first_id and first_id ~= job.id and holds.find(work, first_id, standing.is_ready)
  if displaced then
    local held_for = displaced.held_for
    standing.clear(work, displaced)
    standing.hold_behind(work, displaced, held_for or position or 1)
    reviews.ask_last(work, line)
  elseif first_id and work.damaged[first_id] then
    sets.remove(work, line, first_id)
  end
  if position then
    standing.park(work, job, position, "tokens", turn)
  else
    lines.bring_forward(work, job)
  end
end

function lines.leave(work, job)
  local line = lines.of(work, job)
  local is_first = sets.first(line) == job.id
  if is_first or job.held_by then
    sets.remove(work, line, job.id)
  end
  standing.clear(work, job)
  if job.held_by then
    job.held_by = nil
  end
  if is_first then
    reviews.ask(work, line)
  else
    -- Tokens that have come back since its last start may pay for more.
    reviews.ask_last(work, line)
  end
end

-- The position of a binding in whose pool a job is parked that comes before this one, such as a costly one for which
-- the tokens are being saved up.
local function saved_for_another(work, job)
  for i, pool in ipairs(pools.of(work, job.budgets)) do
    if pool.record.parked and select(2, standing.compare_with_parked(work, job, pool)) == -1 then
      return i
    end
  end
end

-- For a claim. Says whether an offered job may start now, and holds it if not.
function lines.may_start(work, job, turn)
  local first_id, first_priority = sets.first(lines.of(work, job))
  local priority = job.priority or defaults.priority
  local is_behind = first_id and (first_priority < priority or first_priority == priority and first_id < job.id)
  local position = standing.lacking(work, job) or saved_for_another(work, job) or is_behind and 1
  if position then
    standing.clear(work, job)
    lines.join(work, job, position, turn and turn - UNUSED_TURN)
  end
  return not position
end

return lines
