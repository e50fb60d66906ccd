-- A cron group is one hash. Its field "group" is {timezone?, paused, paused_at?, resumed_at?}, and each entry has
-- "entry:<name>" (as the group, with expression, zone and last_enqueue_at), "options:<name>" and "body:<name>".
-- Python works out the times. `zone` is the time zone that applies, whoever set it.
-- `expression` is in the syntax that every release reads. If the user's text differs, the entry has that as `written`.
local clock = require("lib.work.clock")
local events = require("lib.work.events")
local keys = require("lib.work.keys")
local writes = require("lib.work.writes")

local crons = { MAX_ENTRIES = 1000 }

local function read(group, field)
  local text = redis.call("HGET", keys.cron .. group, field)
  return text and cjson.decode(text)
end

-- No name holds a comma.
local function tick_member(group, name)
  return group .. "," .. name
end

local function registration_field(group)
  return "registered:" .. group
end

function crons.parse_tick_member(member)
  return string.match(member, "^([^,]*),?(.*)$")
end

function crons.group(group)
  return read(group, "group")
end

function crons.entry(group, name)
  return read(group, "entry:" .. name)
end

-- An entry's job, as its options and its body.
function crons.job(group, name)
  return unpack(redis.call("HMGET", keys.cron .. group, "options:" .. name, "body:" .. name))
end

function crons.names(group)
  local names = {}
  for _, field in ipairs(redis.call("HKEYS", keys.cron .. group)) do
    names[#names + 1] = string.match(field, "^entry:(.*)$")
  end
  return names
end

-- Those that come after `after`, in order.
function crons.names_after(group, after)
  local names = {}
  for _, name in ipairs(crons.names(group)) do
    names[#names + 1] = name > after and name or nil
  end
  table.sort(names)
  return names
end

-- When the last worker to register the group started, or 0. It is kept in meta, so that it outlasts the group.
function crons.registered_at(group)
  return tonumber(redis.call("HGET", keys.meta, registration_field(group))) or 0
end

function crons.set_registered_at(work, group, at)
  writes.later(work, "HSET", keys.meta, registration_field(group), at)
end

function crons.next_at(group, name)
  return tonumber(redis.call("ZSCORE", keys.ticks, tick_member(group, name)))
end

-- `at` is nil for a schedule that has run out.
function crons.set_next(work, group, name, at)
  if at then
    writes.later(work, "ZADD", keys.ticks, at, tick_member(group, name))
    events.due_at(work, at)
  else
    writes.later(work, "ZREM", keys.ticks, tick_member(group, name))
  end
end

-- For a group or an entry. Nil leaves it as it is.
function crons.set_paused(record, paused)
  if paused ~= nil and paused ~= record.paused then
    record.paused, record[paused and "paused_at" or "resumed_at"] = paused, clock.now
  end
end

function crons.save_group(work, group, record)
  writes.later(work, "HSET", keys.cron .. group, "group", cjson.encode(record))
  writes.later(work, "ZADD", keys.crons, 0, group)
end

function crons.save_entry(work, group, name, record)
  writes.later(work, "HSET", keys.cron .. group, "entry:" .. name, cjson.encode(record))
end

-- An entry uses its job's budgets for as long as it is stored. `step` is 1 when it comes, and -1 when it goes.
local function count_uses(work, group, name, options, step)
  local head = options and require("lib.jobs.heads").decode(options)
  if head and head.budgets then
    require("lib.budgets.uses").count(work, tick_member(group, name), head.budgets, step)
  end
end

function crons.forget_job(work, group, name)
  if work.format > 1 then
    count_uses(work, group, name, redis.call("HGET", keys.cron .. group, "options:" .. name), -1)
  end
end

-- For options that lib/flow/admission.lua has passed. Creates their budgets, and returns the text to store.
function crons.adopt_options(work, text)
  local options = require("lib.jobs.intake").read_options(text)
  if options.is_controlled then
    require("lib.work.formats").step(work)
  end
  if not options.policies then
    return text
  end
  require("lib.budgets.bindings").create_budgets(work, options.head.budgets, options.policies)
  local fields = cjson.decode(text)
  fields.budgets = options.head.budgets
  return cjson.encode(fields)
end

function crons.save_job(work, group, name, options, body)
  crons.forget_job(work, group, name)
  count_uses(work, group, name, work.format > 1 and options, 1)
  writes.later(work, "HSET", keys.cron .. group, "options:" .. name, options, "body:" .. name, body)
end

function crons.remove_entry(work, group, name)
  crons.forget_job(work, group, name)
  writes.later(work, "HDEL", keys.cron .. group, "entry:" .. name, "options:" .. name, "body:" .. name)
  crons.set_next(work, group, name, nil)
end

return crons
