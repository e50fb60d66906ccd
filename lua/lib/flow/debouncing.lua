-- Debounce: the last payload runs, and runs last. A key names its newest unfinished job.
local clock = require("lib.work.clock")
local defaults = require("lib.jobs.defaults")
local holders = require("lib.jobs.holders")
local holds = require("lib.flow.holds")
local ids = require("lib.jobs.ids")
local keys = require("lib.flow.keys")
local lifecycle = require("lib.jobs.lifecycle")
local sequences = require("lib.flow.sequences")
local sets = require("lib.flow.sets")

local debouncing = {}

function debouncing.key_of(job)
  return keys.open .. "debounce:" .. job.debounce.key
end

-- The newest job of this one's key, and the oldest. There are never more than two.
local function ends_of(work, job)
  local oldest = sets.first(sequences.get(work, "debounce", job.debounce.key))
  return holders.id(work, debouncing.key_of(job)) or oldest, oldest
end

local function has_newer(work, job)
  return (ends_of(work, job) or "") > job.id
end

-- The job that a new one with this head would be folded into.
function debouncing.open_job(work, head)
  local job = holders.job(work, debouncing.key_of(head))
  return job and not job.dequeued_at and job or nil
end

function debouncing.fold(work, job, head, body)
  local longest_ms = math.min(job.debounce.max_wait_ms or math.huge, head.debounce.max_wait_ms or math.huge)
  local ready_at = math.min(head.ready_at, ids.time_of(job.id) + longest_ms, defaults.latest_time)
  require("lib.flow.payloads").replace(work, job, body)
  lifecycle.amend(work, job, function()
    job.expires_at, job.ready_at = head.expires_at, ready_at
  end)
  lifecycle.move(work, job, ready_at > clock.now and "scheduled" or "ready")
end

local function is_debounced(job)
  return job.debounce
end

local function cancel_if_waiting(work, job)
  if job and lifecycle.IS_WAITING[job.status] then
    -- The newer job does its work, so it must not stop that one.
    job.halts_sequence = nil
    require("lib.jobs.endings").kill(work, job, "cancelled")
  end
end

-- Call after a job has moved.
function debouncing.follow(work, job, before)
  if not lifecycle.IS_UNFINISHED[job.status] then
    holders.free(work, debouncing.key_of(job), job.id)
  elseif lifecycle.IS_WAITING[job.status] and has_newer(work, job) then
    cancel_if_waiting(work, job)
  elseif not lifecycle.IS_UNFINISHED[before] then
    local older = { ends_of(work, job) }
    holders.take(work, debouncing.key_of(job), job.id)
    for _, id in ipairs(older) do
      cancel_if_waiting(work, id ~= job.id and holds.find(work, id, is_debounced))
    end
  end
end

return debouncing
