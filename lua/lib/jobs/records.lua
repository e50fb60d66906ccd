-- A job as a table, and how it is written as a record. That is one JSON object in three parts:
--
--   {"queue":"q","type":"t"   ,"status":"in_flight","lease":...   ,"payload":...}
--   the details               the state                           the tail
--
-- The state changes at each step of a job's life. The details seldom do, so their text is kept and written back as it
-- is. The tail is never parsed, because cjson rounds big integers and turns [] into {}.
--
-- Callers need not know which part a field is in: they read and assign `job.<field>`. heads.lua lists the state's
-- fields, and one that a job lacks is false or nil.
local heads = require("lib.jobs.heads")

local records = {
  -- A longer body goes to the job's data hash, so that changing a job never copies much.
  INLINE_BYTES = 1024,
}

local IS_STATE = heads.IS_STATE

-- Runs when a field that the job's own table lacks is assigned. Details may be shared, so the job gets a copy first.
local function assign(job, name, value)
  if IS_STATE[name] then
    rawset(job, name, value)
  elseif job[name] ~= value or type(value) == "table" then
    if job.details.owner ~= job then
      local fields = {}
      for each, shared in pairs(job.details.__index) do
        fields[each] = shared
      end
      job.details = { __index = fields, __newindex = assign, owner = job }
      setmetatable(job, job.details)
    end
    job.details.__index[name], job.details.text = value, nil
  end
end

-- Any number of jobs may share these. `fields` has no state, and `text` is its JSON without the closing brace.
function records.details(fields, text)
  return { __index = fields, __newindex = assign, text = text }
end

-- Takes the state out of a whole head, and returns the details that are left, and that state.
function records.split_head(head)
  local state = {}
  for name in next, head do
    if IS_STATE[name] then
      state[name], head[name] = head[name], nil
    end
  end
  return records.details(head, false), state
end

function records.new_job(id, details, state, tail)
  local job = setmetatable({
    id = id, details = details, tail = tail,
    status = state.status or false, lease = state.lease or false, lease_period_ms = state.lease_period_ms or false,
    unfenced = state.unfenced or false, dequeued_at = state.dequeued_at or false,
    completed_at = state.completed_at or false, purge_at = state.purge_at or false, has_data = state.has_data or false,
    -- For the commit: which sorted sets have the job, what of it has changed, its new lease deadline, and its new
    -- record if that has been made already.
    stored_place = false, stored_status = false, change = false, deadline = false, record = false,
  }, details)
  -- Few jobs have these, and room for them would double the size of every job's table.
  if state.held_by then
    rawset(rawset(rawset(job, "held_by", state.held_by), "held_for", state.held_for), "parked", state.parked)
  elseif state.freed_at then
    rawset(job, "freed_at", state.freed_at)
  end
  return job
end

-- Jobs in a batch have much in common, so each value is encoded once.
local json = setmetatable({}, {
  __index = function(known, value)
    known[value] = cjson.encode(value)
    return known[value]
  end,
})

local function encode_hold(job)
  if not job.held_by then
    return ',"freed_at":' .. json[job.freed_at]
  end
  return ',"held_by":' .. json[job.held_by] .. (job.held_for and ',"held_for":' .. json[job.held_for] or "")
    .. (job.parked and ',"parked":' .. json[job.parked] or "")
end

-- One concatenation for the whole record, since each makes a new string. `extra` is empty, or more fields that each
-- follow a comma. `tail` closes the object.
function records.encode(job, extra, tail)
  local details, lease, period_ms = job.details, job.lease, job.lease_period_ms
  local dequeued_at, completed_at, purge_at = job.dequeued_at, job.completed_at, job.purge_at
  if not details.text then
    details.text = string.sub(cjson.encode(details.__index), 1, -2)
  end
  -- A reply may still show a job that was removed as it finished.
  return details.text .. ',"status":"' .. (job.status or job.dead_at and "dead" or "completed")
    .. (lease and '","lease":' or '"') .. (lease and json[lease] or "")
    .. (period_ms and ',"lease_period_ms":' or "") .. (period_ms and json[period_ms] or "")
    .. (job.unfenced and ',"unfenced":true' or "")
    .. (dequeued_at and ',"dequeued_at":' or "") .. (dequeued_at and json[dequeued_at] or "")
    .. (completed_at and ',"completed_at":' or "") .. (completed_at and json[completed_at] or "")
    .. (purge_at and ',"purge_at":' or "") .. (purge_at and json[purge_at] or "")
    .. (job.has_data and ',"has_data":true' or "")
    .. ((job.held_by or job.freed_at) and encode_hold(job) or "")
    .. extra .. tail
end

-- Makes the record that the commit will store, and returns it. A job that changes again must be saved again.
function records.finish(job)
  job.record = records.encode(job, "", job.tail)
  return job.record
end

return records
