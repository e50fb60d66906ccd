#!lua flags=no-writes
-- Reads one slice of the namespace as it is stored, for an export.
--
-- Request  {of = "meta"}                Reply  [the format, the last id], each nil before the first job
--          {of = "settings", queues}           each one's settings, or nil
--          {of = "budget", key}                its record, nil if it is gone, or "damaged"
--          {of = "buckets", key, cursor}       [the next cursor or nil, [[bucket, record], ...]], from the cursor "0"
--          {of = "cron", group, after}         [the group or nil, [[name, entry, options, body, next run], ...]]
--          {of = "jobs", ids}                  for each id that it got to: nil if the job is gone, "damaged", or
--                                              [head, tail, data, error records, 1 if it holds its key]
--          That key is its unique key, or else its batch key, which the open job holds.
-- Traits   batch=1
local budgets = require("lib.budgets.budgets")
local clock = require("lib.work.clock")
local crons = require("lib.cron.crons")
local decode = require("lib.jobs.decode")
local each = require("lib.work.each")
local flow_keys = require("lib.flow.keys")
local folding = require("lib.flow.folding")
local holders = require("lib.jobs.holders")
local keys = require("lib.work.keys")
local lifecycle = require("lib.jobs.lifecycle")
local pools = require("lib.budgets.pools")
local reading = require("lib.work.reading")
local unique = require("lib.jobs.unique")

local CRON_SLICE = 250

local bytes_left = each.REPLY_BYTES

local function spend(texts)
  for _, text in ipairs(texts) do
    bytes_left = bytes_left - #(text or "")
  end
  return texts
end

-- A job in flight comes back ready, and then regains a key that is free.
local function holds_key(work, job)
  local holder = unique.holder(work, job)
  return holder and holder.id == job.id or not holder and job.status == "in_flight"
end

local function is_open(work, job)
  local has_started = job.dequeued_at or not lifecycle.IS_WAITING[job.status]
  return not has_started and holders.id(work, folding.key_of(job.batch.key)) == job.id
end

local function read_job(work, id)
  local record = redis.call("GET", keys.job .. id)
  if not record then
    return false
  end
  local job = decode(id, record)
  if not job then
    return "damaged"
  elseif job.purge_at and job.purge_at <= clock.now then
    return false
  end
  bytes_left = bytes_left - #record
  return {
    string.sub(record, 1, -#job.tail - 1) .. "}",
    job.tail,
    spend(job.has_data and redis.call("HGETALL", keys.data .. id) or {}),
    spend(job.error_count and redis.call("LRANGE", keys.errors .. id, 0, -1) or {}),
    (job.unique_key and holds_key(work, job) or job.batch and is_open(work, job)) and 1 or 0,
  }
end

local read = {}

function read.meta()
  return redis.call("HMGET", keys.meta, "format", "last_id")
end

function read.settings(_, request)
  return redis.call("HMGET", keys.settings, unpack(request.queues))
end

-- Without what follows from its jobs and their spending.
function read.budget(work, request)
  local budget = budgets.get(work, request.key)
  if not budgets.exists(budget) then
    local is_known = redis.call("ZSCORE", flow_keys.budgets, budget.key) or redis.call("EXISTS", budget.hash) == 1
    return is_known and "damaged"
  end
  local record = budget.record
  record.users, record.held, record.previous = nil, nil, nil
  return cjson.encode(record)
end

-- Only those with a policy or a pause of their own.
function read.buckets(work, request)
  local found = {}
  local cursor = pools.scan(work, request.key, request.cursor, function(pool)
    local policy, time = pool.record.policy, pool.record.paused_until
    local own = { policy = policy, paused_until = time and time > clock.now and time or nil }
    found[#found + 1] = next(own) and { pool.bucket, cjson.encode(own) }
  end)
  return { cursor or false, found }
end

function read.cron(_, request)
  local key, entries = keys.cron .. request.group, {}
  for _, name in ipairs(crons.names_after(request.group, request.after)) do
    if #entries < CRON_SLICE and bytes_left > 0 then
      local texts = spend(redis.call("HMGET", key, "entry:" .. name, "options:" .. name, "body:" .. name))
      entries[#entries + 1] = { name, texts[1], texts[2], texts[3], crons.next_at(request.group, name) or false }
    end
  end
  return { redis.call("HGET", key, "group"), entries }
end

function read.jobs(work, request)
  local found = {}
  for i, id in ipairs(request.ids) do
    if bytes_left <= 0 then
      break
    end
    found[i] = read_job(work, id)
  end
  return found
end

return reading.run(each.request(function(work, request)
  return read[request.of](work, request)
end))
