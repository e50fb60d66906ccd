-- Marks a job as held or let go of, and finds the jobs that wait in a set.
local clock = require("lib.work.clock")
local jobs = require("lib.jobs.jobs")
local places = require("lib.queues.places")
local reviews = require("lib.flow.reviews")
local sets = require("lib.flow.sets")

local holds = {}

-- A `cause` of nil lets go. The job's wait for a worker then counts from now.
function holds.set(work, job, cause)
  -- Even a nil takes room in a job's table, so only what changes is assigned.
  if cause and job.freed_at then
    job.freed_at = nil
  elseif not cause and job.held_by and places.HELD_STATUS[job.stored_status] then
    job.freed_at = clock.now
    table.insert(work.flow.let_go, job)
  end
  if job.held_by ~= cause then
    job.held_by = cause
  end
  work.flow.jobs[job.id] = job
  jobs.save(work, job)
end

-- Whether a job that this call has let go of still waits for a worker.
function holds.is_any_left(work)
  for _, job in ipairs(work.flow.let_go) do
    if job.status == "ready" and not job.held_by then
      return true
    end
  end
  return false
end

-- The job that a set names, if is_right(job). Otherwise it is set aside, and the caller must take it out of that set.
function holds.find(work, id, is_right)
  local job = jobs.load_one(work, id)
  if job and job.status and is_right(job) then
    return job
  end
  require("lib.jobs.damage").set_aside(work, id, job and job.stored_place)
end

-- The first job of a set whose reviews are of this kind. Nil if it is empty, or if that job was damaged: the
-- review is then repeated.
function holds.first_of(work, set, is_right, kind)
  local id = not set.is_postponed and sets.first(set)
  local job = id and holds.find(work, id, is_right)
  if id and not job then
    sets.remove(work, set, id)
    if reviews.take_move(work) then
      reviews.ask(work, set)
    else
      set.is_postponed = true
      reviews.postpone(work, kind .. ":" .. set.name)
    end
  end
  return job or nil
end

return holds
