-- What follows from a change to a job that uses flow control. lib/jobs/lifecycle.lua calls these around each change.
local clock = require("lib.work.clock")
local keys = require("lib.flow.keys")
local lifecycle = require("lib.jobs.lifecycle")
local places = require("lib.queues.places")
local sets = require("lib.flow.sets")
local state = require("lib.flow.state")

local flow = {}

local IS_WAITING, IS_UNFINISHED = lifecycle.IS_WAITING, lifecycle.IS_UNFINISHED

local function place_of(work, job)
  return places.get(work, job.lane, job.queue)
end

-- Takes the job out of what its present status and fields have put it in. `status` is its next, or false.
function flow.leave(work, job, status)
  local changes = work.flow or state(work)
  changes.jobs[job.id] = job
  if not IS_UNFINISHED[status] then
    changes.spares[job.id] = job
  end
  if job.budgets then
    require("lib.budgets.spending").leave(work, job, status)
  elseif job.group and job.status == "ready" then
    local turns = require("lib.flow.turns")
    turns.remove(work, turns.of_place(work, place_of(work, job)), job)
  end
  if job.expires_at and IS_WAITING[job.status] then
    sets.remove(work, sets.get(work, keys.expiries), job.id .. place_of(work, job).suffix)
  end
end

-- The reverse of leave(). `before` is its last status, or false.
function flow.enter(work, job, before)
  local changes = work.flow or state(work)
  changes.jobs[job.id] = job
  if not IS_UNFINISHED[before] then
    changes.spares[job.id] = job
  end
  if job.budgets then
    require("lib.budgets.spending").enter(work, job, before)
  elseif job.group and job.status == "ready" then
    local turns = require("lib.flow.turns")
    turns.add(work, turns.of_place(work, place_of(work, job)), job)
  end
  if job.expires_at and IS_WAITING[job.status] then
    sets.add(work, sets.get(work, keys.expiries), job.id .. place_of(work, job).suffix, job.expires_at)
    require("lib.work.events").due_at(work, job.expires_at)
  end
end

-- Returns the status that the job gets, which is "scheduled" if it must wait for another.
function flow.before_move(work, job, status)
  flow.leave(work, job, status)
  if job.sequence or job.debounce then
    status = require("lib.flow.sequences").follow(work, job, status)
  end
  if job.freed_at and status ~= "ready" then
    job.freed_at = nil
  end
  return status
end

function flow.after_move(work, job, before)
  flow.enter(work, job, before)
  if job.debounce then
    require("lib.flow.debouncing").follow(work, job, before)
  elseif job.batch then
    require("lib.flow.folding").follow(work, job)
  end
  if job.expires_at and job.expires_at <= clock.now and IS_WAITING[job.status] then
    require("lib.jobs.endings").kill(work, job, "expired")
  end
end

return flow
