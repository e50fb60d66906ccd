-- Lets only the first job of a sequence run. The jobs of one debounce key form a sequence too.
--
-- A sequence is a sorted set of its unfinished jobs, in order of id. If an older job comes back while a later one runs,
-- that one is scored ahead of it until its attempt ends.
local clock = require("lib.work.clock")
local holds = require("lib.flow.holds")
local keys = require("lib.flow.keys")
local lifecycle = require("lib.jobs.lifecycle")
local reviews = require("lib.flow.reviews")
local sets = require("lib.flow.sets")

local sequences = {}

local IN_ORDER, RUNNING = 0, -1

local function keeps_place(job, status, kind)
  return status and status ~= "completed" and (status ~= "dead" or kind == "sequence" and job.halts_sequence) or false
end

local function is_in_one(job)
  return (job.sequence or job.debounce) and keeps_place(job, job.status, "sequence")
end

local function review(work, line)
  local job = holds.first_of(work, line, is_in_one, line.kind)
  if job and job.held_by == "sequence" then
    -- One that has expired dies at once and lets go of the next, which could go on through a whole backlog.
    if (job.expires_at or math.huge) <= clock.now and not reviews.take_move(work) then
      return reviews.postpone(work, line.kind .. ":" .. line.name)
    end
    lifecycle.move(work, job, (job.ready_at or 0) > clock.now and "scheduled" or "ready")
  end
  if line.kind == "sequence" and job and job.status == "dead" and job.halts_sequence then
    sets.add(work, sets.get(work, keys.halted), line.name, 0)
  elseif line.kind == "sequence" then
    sets.remove(work, sets.get(work, keys.halted), line.name)
  end
end

-- `kind` is "sequence" or "debounce".
function sequences.get(work, kind, name)
  local line = sets.get(work, keys[kind] .. name)
  if not line.review then
    line.review, line.kind, line.name = review, kind, name
  end
  return line
end

local function join(work, line, job)
  local first, score = sets.first(line)
  sets.add(work, line, job.id, IN_ORDER)
  local displaced = first and score == IN_ORDER and job.id < first and holds.find(work, first, is_in_one)
  if displaced and displaced.status == "in_flight" then
    sets.add(work, line, first, RUNNING)
  elseif displaced and displaced.status == "dead" then
    reviews.ask(work, line)
  elseif displaced then
    lifecycle.move(work, displaced, "scheduled")
  end
end

-- Returns whether the job is then behind another.
local function follow(work, line, job, status)
  local before = job.status
  if not keeps_place(job, status, line.kind) then
    sets.remove(work, line, job.id)
  elseif not keeps_place(job, before, line.kind) then
    join(work, line, job)
  elseif before == "in_flight" and select(2, sets.first(line)) == RUNNING then
    sets.add(work, line, job.id, IN_ORDER)
  end
  if not lifecycle.IS_WAITING[status] or before == "in_flight" or before == "dead" then
    reviews.ask(work, line)
  end
  return lifecycle.IS_WAITING[status] and sets.first(line) ~= job.id
end

-- Call before a job moves. Returns the status that it must get instead: one that is behind another is scheduled.
function sequences.follow(work, job, status)
  -- Only the first can start, and one that has finished and left has no place to lose.
  if status == "in_flight" or not (status or keeps_place(job, job.status, "sequence")) then
    return status
  end
  local is_behind = job.sequence and follow(work, sequences.get(work, "sequence", job.sequence), job, status)
  is_behind = job.debounce and follow(work, sequences.get(work, "debounce", job.debounce.key), job, status) or is_behind
  holds.set(work, job, is_behind and "sequence" or nil)
  return is_behind and "scheduled" or status
end

return sequences
