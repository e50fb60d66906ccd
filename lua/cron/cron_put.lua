#!lua
-- Stores entries of a cron group, and creates the group if need be.
--
-- Request  {group, mode, timezone?, paused?, entries, registered_at?}
--          An entry is {name, expression, written?, timezone?, zone, paused?, next_at?, options, body}.
--          "replace" sets the group and removes its other entries. "add", "update" and "put" leave the rest
--          alone, and their `timezone` is the group's as the caller read it.
--          `registered_at` is when a worker started. If a later one has registered the group, nothing changes.
-- Reply    "ok", "stale" if that time zone has changed, "exists" for "add", "not_found" for "update", "full",
--          or a refusal from lib/flow/admission.lua
-- Traits   batch=1 receipt
local admission = require("lib.flow.admission")
local crons = require("lib.cron.crons")
local each = require("lib.work.each")
local intake = require("lib.jobs.intake")
local script = require("lib.work.script")

local function put_entry(work, group, given)
  local entry = crons.entry(group, given.name) or { paused = given.paused or false }
  -- The same schedule keeps its next run, so that registering it at each start skips and doubles no tick.
  if entry.expression ~= given.expression or entry.zone ~= given.zone or not crons.next_at(group, given.name) then
    crons.set_next(work, group, given.name, given.next_at)
  end
  entry.expression, entry.written = given.expression, given.written
  entry.timezone, entry.zone = given.timezone, given.zone
  crons.set_paused(entry, given.paused)
  crons.save_entry(work, group, given.name, entry)
  crons.save_job(work, group, given.name, crons.adopt_options(work, given.options), given.body)
end

local function remove_unlisted(work, group, entries)
  local is_listed = {}
  for _, given in ipairs(entries) do
    is_listed[given.name] = true
  end
  for _, name in ipairs(crons.names(group)) do
    if not is_listed[name] then
      crons.remove_entry(work, group, name)
    end
  end
end

local function refusal(request, record)
  if record.timezone ~= request.timezone then
    return "stale"
  elseif crons.entry(request.group, request.entries[1].name) then
    return request.mode == "add" and "exists" or nil
  elseif request.mode == "update" then
    return "not_found"
  end
  return #crons.names(request.group) >= crons.MAX_ENTRIES and "full" or nil
end

local function flow_refusal(work, entries)
  local wanted = {}
  for i, given in ipairs(entries) do
    wanted[i] = intake.read_options(given.options)
  end
  return admission.reply(admission.refusal(work, wanted))
end

return script.run(each.request(function(work, request)
  if request.registered_at and request.registered_at < crons.registered_at(request.group) then
    return "ok"
  end
  local record = crons.group(request.group) or { paused = false }
  local refused = request.mode ~= "replace" and refusal(request, record) or flow_refusal(work, request.entries)
  if refused then
    return refused
  elseif request.mode == "replace" then
    record.timezone = request.timezone
    crons.set_paused(record, request.paused)
    remove_unlisted(work, request.group, request.entries)
  end
  crons.save_group(work, request.group, record)
  if request.registered_at then
    crons.set_registered_at(work, request.group, request.registered_at)
  end
  for _, given in ipairs(request.entries) do
    put_entry(work, request.group, given)
  end
  return "ok"
end))
