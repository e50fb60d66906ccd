-- A job as JSON, for a reply.
local defaults = require("lib.jobs.defaults")
local keys = require("lib.work.keys")
local records = require("lib.jobs.records")

local views = {}

local DEFAULT_PRIORITY = string.format(',"priority":%d', defaults.priority)

-- Adds what a record may leave out. The id gives the time of creation, which is also the default ready_at.
local function encode(job, extra, tail)
  local id, ready_at = job.id, job.ready_at
  local created_at = string.sub(id, 1, 13)
  extra = extra .. ',"id":"' .. id .. '","created_at":' .. created_at
    .. (ready_at and "" or ',"ready_at":') .. (ready_at and "" or created_at)
    .. (job.attempts and "" or ',"attempts":0') .. (job.priority and "" or DEFAULT_PRIORITY)
  return records.encode(job, extra, tail)
end

local function tail_with_data(work, job)
  local texts = redis.call("HMGET", keys.data .. job.id, "checkpoint", "result", "body")
  for i, field in ipairs({ "checkpoint", "result", "body" }) do
    texts[i] = work.data[field] and work.data[field][job.id] or texts[i]
  end
  return (texts[1] and ',"checkpoint":' .. texts[1] or "")
    .. (texts[2] and ',"result":' .. texts[2] or "")
    .. (texts[3] and "," .. string.sub(texts[3], 2) or job.tail)
end

-- Without payload, checkpoint or result. In both, `extra` is more fields, each after a comma.
function views.summary(job, extra)
  return encode(job, extra or "", "}")
end

function views.whole(work, job, extra)
  return encode(job, extra or "", job.has_data and tail_with_data(work, job) or job.tail)
end

-- The key of the budget that holds a job, or the id of the first job of its sequence.
local function waits_for(job)
  if job.held_by == "budget" then
    return job.budgets and job.budgets[job.held_for] and job.budgets[job.held_for].key
  end
  local flow_keys = require("lib.flow.keys")
  local first = job.sequence and redis.call("ZRANGE", flow_keys.sequence .. job.sequence, "0", "0")[1]
  return first ~= job.id and first
    or job.debounce and redis.call("ZRANGE", flow_keys.debounce .. job.debounce.key, "0", "0")[1]
end

-- As whole(). A job in flight also says when its lease runs out, and a held one what it waits for.
function views.for_onlooker(work, job)
  local cause = job.held_by and waits_for(job)
  if cause then
    return views.whole(work, job, ',"waits_for":' .. cjson.encode(cause))
  end
  local deadline = job.status == "in_flight" and redis.call("ZSCORE", keys.leases, job.id .. job.stored_place.suffix)
  return views.whole(work, job, deadline and string.format(',"lease_expires_at":%d', deadline))
end

return views
