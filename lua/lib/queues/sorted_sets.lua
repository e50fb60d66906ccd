-- The commit's work on the sorted sets. Every job is in exactly two: its place's id set for its status, and the set
-- that orders what happens to it next, which is the place's ready set or one of the three timers.
-- For a held job, and a ready one with a group or a budget, lib/flow/ keeps the second.
local clock = require("lib.work.clock")
local defaults = require("lib.jobs.defaults")
local fronts = require("lib.queues.fronts")
local keys = require("lib.work.keys")
local places = require("lib.queues.places")
local settings = require("lib.queues.settings")
local writes = require("lib.work.writes")

local sorted_sets = {}

-- A timer's member names the place too, so a job whose record is lost can still be cleared away.
local TIMERS = { scheduled = keys.scheduled, in_flight = keys.leases, completed = keys.finished, dead = keys.finished }

local function list_at(lists, key)
  local list = {}
  lists[key] = list
  return list
end

-- What one place loses and gains.
local function start_move(moves, place)
  local move = {
    -- By status: ids to remove, and ZADD's arguments.
    lost = {}, gained = {},
    -- ZADD's arguments for the ready set, and the first of those jobs in claim order.
    ready = false, best_id = false, best_priority = math.huge,
    -- Whether a job comes from outside the place, and whether one goes.
    has_newcomer = false, has_leaver = false,
  }
  moves.by_place[place] = move
  return move
end

local function plan_removals(work, moves)
  local changed, by_place, from_timers = work.changed, moves.by_place, moves.from_timers
  local flow = work.flow
  for i = 1, #changed do
    local job = changed[i]
    local place, status = job.stored_place, job.stored_status
    -- Flow control may have moved it without a change of status, so it is filed afresh.
    if place and (job.status ~= status or job.queue ~= place.queue or flow and flow.jobs[job.id]) then
      local move = by_place[place] or start_move(moves, place)
      local ids = move.lost[status] or list_at(move.lost, status)
      ids[#ids + 1] = job.id
      if TIMERS[status] then
        local members = from_timers[status] or list_at(from_timers, status)
        members[#members + 1] = job.id .. place.suffix
      end
      if not job.status or job.queue ~= place.queue then
        move.has_leaver = true
      end
    end
  end
end

-- When upkeep must act on a job that is not ready.
local function time_of(job, status)
  if status == "in_flight" then
    return job.deadline or tonumber(redis.call("ZSCORE", keys.leases, job.id .. job.stored_place.suffix)) or clock.now
  end
  return job.purge_at or job.ready_at
end

-- Backwards: jobs mostly come in ascending order, and Redis searches a small sorted set from its front.
local function plan_additions(work, moves)
  local changed, by_place, to_timers = work.changed, moves.by_place, moves.to_timers
  -- Redis would format a number slowly, and once for each job.
  local texts, soonest, flow = {}, math.huge, work.flow
  for i = #changed, 1, -1 do
    local job = changed[i]
    local status, is_refiled = job.status, flow and flow.jobs[job.id]
    if status then
      local id, place = job.id, job.stored_place
      local is_newcomer = not place or job.queue ~= place.queue
      place = is_newcomer and places.get(work, job.lane, job.queue) or place
      local move, list, member, score = by_place[place] or start_move(moves, place)
      if work.format > 1 and (job.held_by or status == "ready" and (job.group or job.budgets)) then
        status = job.held_by or status
      elseif status == "ready" then
        list, member, score = move.ready or list_at(move, "ready"), id, job.priority or defaults.priority
        if score < move.best_priority or score == move.best_priority and id < move.best_id then
          move.best_id, move.best_priority = id, score
        end
      else
        list, member, score = to_timers[status] or list_at(to_timers, status), id .. place.suffix, time_of(job, status)
        soonest = score < soonest and score or soonest
      end
      if list then
        local text, n = texts[score] or string.format("%d", score), #list
        texts[score], list[n + 1], list[n + 2] = text, text, member
      end

      if is_newcomer or is_refiled or job.status ~= job.stored_status then
        list = move.gained[status] or list_at(move.gained, status)
        local n = #list
        list[n + 1], list[n + 2], move.has_newcomer = "0", id, move.has_newcomer or is_newcomer
      end
    end
  end
  if soonest < clock.now + clock.TICK_MS then
    require("lib.work.events").due_at(work, soonest)
  end
end

-- Writes nothing. Returns the moves, for write().
function sorted_sets.plan(work)
  local moves = { by_place = {}, from_timers = {}, to_timers = {} }
  plan_removals(work, moves)
  plan_additions(work, moves)
  return moves
end

local function write_place(work, place, move)
  for status, ids in next, move.lost do
    writes.send("ZREM", places.ids_key(place, status), ids)
  end
  for status, list in next, move.gained do
    writes.send("ZADD", places.ids_key(place, status), list)
  end
  if move.lost.ready then
    writes.send("ZREM", place.ready_key, move.lost.ready)
  end
  if move.ready then
    writes.send("ZADD", place.ready_key, move.ready)
  end
  if (move.lost.in_flight or move.gained.in_flight) and settings.of(work, place.queue) then
    work.to_review[place.queue] = true
  end
end

local function is_empty(work, place)
  if redis.call("EXISTS", place.ready_key) == 1 then
    return false
  end
  local id_sets = {}
  for i, status in ipairs(places.id_sets(work, places.STATUSES)) do
    id_sets[i] = places.ids_key(place, status)
  end
  return redis.call("EXISTS", unpack(id_sets)) == 0
end

-- Also updates what follows from the moves: the fronts, and each lane's list of the queues that hold a job.
function sorted_sets.write(work, moves, new_fronts)
  for status, members in next, moves.from_timers do
    writes.send("ZREM", TIMERS[status], members)
  end
  for status, list in next, moves.to_timers do
    writes.send("ZADD", TIMERS[status], list)
  end
  for place, move in next, moves.by_place do
    local first_ready = (move.ready or move.lost.ready) and (place.first_ready or places.read_ready(place, 1))
    write_place(work, place, move)
    if first_ready then
      fronts.follow(work, new_fronts, place, move.best_id, move.best_priority)
    end
    if move.has_newcomer and not (first_ready and first_ready[1]) then
      redis.call("ZADD", keys.queues .. place.lane, "0", place.queue)
    elseif move.has_leaver and not next(move.gained) and is_empty(work, place) then
      redis.call("ZREM", keys.queues .. place.lane, place.queue)
    end
  end
  fronts.write(new_fronts)
end

return sorted_sets
