-- When a cause ends, whoever waited for it is looked at again. That is a review: of a line, a pool or a budget.
--
-- A call does a bounded number of them, and writes the rest down on a timer for upkeep/review.lua.
local clock = require("lib.work.clock")
local keys = require("lib.flow.keys")
local sets = require("lib.flow.sets")
local state = require("lib.flow.state")

local reviews = {}

-- Has subject.review(work, subject) called once the job at hand has been moved.
function reviews.ask(work, subject)
  if not subject.is_due then
    local due = work.flow.due
    subject.is_due, due[#due + 1] = true, subject
  end
end

-- Has subject.review_last(work, subject) called at the end, with whatever moves are left.
function reviews.ask_last(work, subject)
  if not subject.is_due_last then
    local due = work.flow.due_last
    subject.is_due_last, due[#due + 1] = true, subject
  end
end

function reviews.run(work)
  local due = work.flow.due
  if due[1] then
    -- ipairs also reaches those that are asked for meanwhile.
    for _, subject in ipairs(due) do
      subject.is_due = false
      subject.review(work, subject)
    end
    work.flow.due = {}
  end
end

function reviews.run_all(work)
  reviews.run(work)
  for _, subject in ipairs(work.flow.due_last) do
    subject.is_due_last = false
    subject.review_last(work, subject)
    reviews.run(work)
  end
  work.flow.due_last = {}
end

-- Uses up one of the call's moves. False if there is none.
function reviews.take_move(work)
  local flow = state(work)
  flow.moves_left = flow.moves_left - 1
  return flow.moves_left >= 0
end

-- `name` is "<kind>:<subject>", and `time` is nil to take it off the timer.
function reviews.set_time(work, name, time)
  local timer = sets.get(work, keys.reviews)
  if time then
    sets.add(work, timer, name, time)
    require("lib.work.events").due_at(work, time)
  else
    sets.remove(work, timer, name)
  end
end

function reviews.postpone(work, name)
  reviews.set_time(work, name, clock.now)
end

return reviews
