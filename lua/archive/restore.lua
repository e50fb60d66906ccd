#!lua
-- Stores one slice of an export. It changes nothing that is there already, so it is safe to repeat.
-- in_flight -> ready; any other job keeps its status, unless flow control now holds it, lets go of it or ends it.
--
-- Request  {items, last_id?, foresees_flow?}; an item is one of these, with its stored parts as JSON texts:
--          {kind = "settings", queue, record}
--          {kind = "budget", key, record}
--          {kind = "bucket", key, bucket?, record}
--          {kind = "job", id, head, body, data?, errors?, holds_key?}
--          {kind = "cron_group", group, record}
--          {kind = "cron_entry", group, name, record, options, body, next_at?}
-- Reply    for each item: "imported", "existing", "expired", or "duplicate" if another job holds its unique key
--          A refusal, as in lib/flow/admission.lua, ends the list: no job may get ahead of one in its sequence.
--          With `foresees_flow`, a namespace that cannot step to format 2 refuses before the first item.
-- Traits   batch=1 replicas=always
local admission = require("lib.flow.admission")
local bindings = require("lib.budgets.bindings")
local budgets = require("lib.budgets.budgets")
local clock = require("lib.work.clock")
local crons = require("lib.cron.crons")
local folding = require("lib.flow.folding")
local formats = require("lib.work.formats")
local heads = require("lib.jobs.heads")
local holders = require("lib.jobs.holders")
local ids = require("lib.jobs.ids")
local jobs = require("lib.jobs.jobs")
local keys = require("lib.work.keys")
local lifecycle = require("lib.jobs.lifecycle")
local policies = require("lib.budgets.policies")
local pools = require("lib.budgets.pools")
local records = require("lib.jobs.records")
local script = require("lib.work.script")
local settings = require("lib.queues.settings")
local unique = require("lib.jobs.unique")
local writes = require("lib.work.writes")

local IS_STATUS = { scheduled = true, ready = true, in_flight = true, completed = true, dead = true }

-- Each returns what became of its item, or nil for "imported", and then a refusal if there is one.
local restore = {}

-- Writes are held back, so a repeat within this call would still look new.
local is_stored = {}

local function is_repeat(name)
  local was_stored = is_stored[name]
  is_stored[name] = true
  return was_stored
end

function restore.settings(work, item)
  if settings.of(work, item.queue) then
    return "existing"
  end
  settings.store(work, item.queue, cjson.decode(item.record))
end

function restore.budget(work, item)
  local budget, given = budgets.get(work, item.key), cjson.decode(item.record)
  if budgets.exists(budget) then
    return "existing"
  end
  local refusal = budgets.count(work) >= budgets.MOST and { reason = "too_many_budgets", key = item.key }
    or formats.refusal(work)
  if refusal then
    return nil, refusal
  end
  budgets.create(work, budget, given)
  given.users, given.held, given.previous = nil, nil, nil
  for name, value in pairs(given) do
    budget.record[name] = value
  end
end

function restore.bucket(work, item)
  local pool, given = pools.get(work, item.key, item.bucket), cjson.decode(item.record)
  if not budgets.exists(pool.budget) then
    return nil, { reason = "no_budget", key = item.key }
  end
  local is_paused = (given.paused_until or 0) > clock.now
  local takes_policy = given.policy and not pool.record.policy
  local takes_pause = is_paused and (pool.record.paused_until or 0) <= clock.now
  if not (takes_policy or takes_pause) then
    return (given.policy or is_paused) and "existing" or "expired"
  end
  local refusal = takes_policy and policies.set_for_bucket(work, pool, given.policy)
  if takes_pause and not refusal then
    pool.record.paused_until, pool.is_changed = given.paused_until, true
  end
  return nil, refusal
end

-- For a job's head or a cron entry's options. Steps the format if they need that, or else returns a refusal.
local function admit(work, head, will_run)
  if lifecycle.is_controlled(head) or head.expires_in_ms then
    local refusal = will_run and head.budgets and bindings.refusal(work, head.budgets) or formats.refusal(work)
    return refusal or formats.step(work)
  end
end

-- Whether the job would be a second one to run under its key. One that has finished, or that gave the key up when
-- it started, can do without.
local function is_duplicate(work, head)
  return unique.holder(work, head) and not (head.purge_at or head.unique_while == "queued" and head.dequeued_at)
end

local function status_for(head)
  -- One that was behind another is scheduled whatever its time, and may have none.
  local is_due = head.status == "scheduled" and head.held_by and (head.ready_at or 0) <= clock.now
  return (is_due or head.status == "in_flight") and "ready" or head.status
end

local function store_job(work, head, item)
  local id, status, is_inline = item.id, status_for(head), #item.body <= records.INLINE_BYTES
  head.status, head.lease, head.lease_period_ms, head.unfenced, head.has_data = nil, nil, nil, nil, nil
  head.handed_off, head.grace_until, head.watched = nil, nil, nil
  head.held_by, head.held_for, head.parked, head.freed_at = nil, nil, nil, nil
  local details, state = records.split_head(head)
  local job = records.new_job(id, details, state, is_inline and "," .. string.sub(item.body, 2) or "}")
  -- A job whose record was lost may have left these behind.
  writes.later(work, "UNLINK", keys.data .. id, keys.errors .. id)
  for field, text in pairs(item.data or {}) do
    jobs.set_data(work, job, field, text)
  end
  if not is_inline then
    jobs.set_data(work, job, "body", item.body)
  end
  for _, record in ipairs(item.errors or {}) do
    writes.later(work, "RPUSH", keys.errors .. id, record)
  end
  lifecycle.move(work, job, status)
  if job.unique_key and not item.holds_key then
    unique.free(work, job)
  elseif job.batch and item.holds_key and not holders.job(work, folding.key_of(job.batch.key)) then
    folding.open(work, job)
  end
end

function restore.job(work, item)
  local id, head = item.id, heads.decode(item.head)
  if not (head and head.queue and head.type and IS_STATUS[head.status]) then
    error({ err = "ERR the head of the job " .. id .. " is damaged" })
  elseif is_repeat(id) or redis.call("EXISTS", keys.job .. id, keys.damaged .. id) > 0 then
    return "existing"
  elseif head.purge_at and head.purge_at <= clock.now then
    return "expired"
  elseif item.holds_key and head.unique_key and is_duplicate(work, head) then
    return "duplicate"
  end
  local refusal = admit(work, head, lifecycle.IS_UNFINISHED[head.status])
  if refusal then
    return nil, refusal
  end
  store_job(work, head, item)
end

function restore.cron_group(work, item)
  if is_repeat(item.group .. ",") or crons.group(item.group) then
    return "existing"
  end
  crons.save_group(work, item.group, cjson.decode(item.record))
end

function restore.cron_entry(work, item)
  local group, name = item.group, item.name
  if is_repeat(group .. "," .. name) or crons.entry(group, name) then
    return "existing"
  end
  local refusal = admit(work, heads.decode(item.options) or {}, true)
  if refusal then
    return nil, refusal
  elseif not (is_stored[group .. ","] or crons.group(group)) then
    -- Somebody has deleted the group since an earlier slice stored it.
    restore.cron_group(work, { group = group, record = '{"paused":false}' })
  end
  crons.save_entry(work, group, name, cjson.decode(item.record))
  crons.save_job(work, group, name, item.options, item.body)
  crons.set_next(work, group, name, item.next_at)
end

-- Returns the reply, and the newest id that it has brought.
local function restore_all(work, request)
  local obstacle = request.foresees_flow and formats.refusal(work)
  if obstacle then
    return { admission.reply(obstacle) }, ""
  end
  local fates, newest_id = {}, request.last_id or ""
  for n, item in ipairs(request.items) do
    local fate, refusal = restore[item.kind](work, item)
    fates[n] = admission.reply(refusal) or fate or "imported"
    if refusal then
      break
    end
    newest_id = item.kind == "job" and not fate and item.id > newest_id and item.id or newest_id
  end
  return fates, newest_id
end

return script.run(function(work, requests)
  local replies, newest_id = {}, ""
  for i, request in ipairs(requests) do
    local fates, id = restore_all(work, request)
    replies[i], newest_id = fates, id > newest_id and id or newest_id
  end
  -- Ids given out from now on must come after every id of the export, whatever the two clocks say.
  if newest_id > (work.last_id or "") and newest_id > ids.next(work) then
    work.new_last_id = newest_id
  end
  return replies
end)
