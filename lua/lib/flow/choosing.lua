-- Chooses jobs one at a time, for a claim on queues that have jobs with a group or a budget. Each start may change
-- what comes next: its group's turn is over, its tokens are gone, and the job behind it in its line comes forward.
--
-- A queue is still ranked by its lowest (priority, id). The job that it then gives is the one whose turn it is.
local clock = require("lib.work.clock")
local heap = require("lib.queues.heap")
local holds = require("lib.flow.holds")
local jobs = require("lib.jobs.jobs")
local keys = require("lib.work.keys")
local reviews = require("lib.flow.reviews")
local sets = require("lib.flow.sets")
local turns = require("lib.flow.turns")

local choosing = {}

local READY = { ready = true }

-- Returns a cursor over both the place's turns and its ready set, on which `ready` is a cursor.
function choosing.widen(work, ready)
  local waiting = turns.of_place(work, ready.place)
  ready.place.turns_front = turns.lowest(waiting, sets.stored_first)
  local id, rank = turns.lower(ready.id, ready.rank, turns.lowest(waiting, sets.first))
  return { place = ready.place, room = ready.room, ready = ready, waiting = waiting, id = id, rank = rank }
end

-- Brings a cursor up to date, and says whether that has changed its job.
local function has_moved_on(cursor, chosen, advance)
  local ready, id = cursor.ready or cursor, cursor.id
  while ready.id and chosen[ready.id] do
    advance(ready, (ready.at + 3) / 2)
  end
  if cursor.room and cursor.room.left == 0 then
    cursor.id = nil
  elseif cursor.waiting then
    cursor.id, cursor.rank = turns.lower(ready.id, ready.rank, turns.lowest(cursor.waiting, sets.first))
  end
  return cursor.id ~= id
end

local function takes_turns(job)
  return job.status == "ready" and not job.held_by and (job.group or job.budgets)
end

-- Returns the cursor's next job, unless that turns out to be damaged or is now held.
local function take(work, cursor, chosen)
  local ready, waiting = cursor.ready or cursor, cursor.waiting
  local id, priority, group, turn = ready.id, nil, nil, nil
  if waiting then
    id, priority, group, turn = turns.next(work, waiting, ready.id, ready.rank)
  end
  local job
  if id == ready.id then
    chosen[id] = true
    jobs.load_one(work, id)
    job = jobs.check_listed(work, id, cursor.place, READY)
  else
    job = holds.find(work, id, takes_turns)
    if not job then
      turns.drop(work, waiting, id, priority, group)
    elseif job.budgets and not require("lib.budgets.lines").may_start(work, job, turn) then
      return nil
    end
  end
  -- A job that has expired will not start, so its group keeps the turn.
  if job and waiting and (job.expires_at or math.huge) > clock.now then
    turns.pass(work, waiting, priority, group)
  end
  return job
end

-- Whether a queue whose front is unread may have the best job, since some of those that were read had none to give.
local function is_past_fronts(cursors)
  local member, top = not cursors.is_all_open and cursors.last_front, cursors[1]
  if not (member and top) then
    return member
  elseif cursors.ranked_front ~= member then
    cursors.ranked_front, cursors.front_rank = member, redis.call("ZSCORE", keys.fronts .. cursors.lane, member) + 0
  end
  return turns.lower(top.id, top.rank, string.match(member, "^[^:]*"), cursors.front_rank) ~= top.id
end

-- deliver(job) starts a job, and returns whether it did and whether the claim wants more. advance() and open_best()
-- are those of lib/deliveries/choosing.lua. Returns true if it gave up, as it does for want of moves.
function choosing.deliver_each(work, cursors, chosen, advance, open_best, deliver)
  local is_started, wants_more = nil, true
  while wants_more and (cursors[1] or is_past_fronts(cursors)) do
    local cursor = cursors[1]
    if cursor and has_moved_on(cursor, chosen, advance) then
      heap.settle(cursors)
    elseif is_past_fronts(cursors) then
      if open_best() then
        return true
      end
    else
      local job = take(work, cursor, chosen)
      if job then
        is_started, wants_more = deliver(job)
      end
      reviews.run(work)
      if job and is_started and cursor.room then
        cursor.room.left = cursor.room.left - 1
      elseif not (job and is_started or reviews.take_move(work)) then
        return true
      end
    end
  end
  return work.flow.moves_left < 0
end

return choosing
