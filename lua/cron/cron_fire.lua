#!lua flags=allow-oom
-- Enqueues a due entry's job and moves on its next run, as one step. Any number of processes may try: the first wins.
--
-- Request  {group, name, due_at, expression?, zone?, next_at?, job?}: a tick from cron_due.lua, with the run after it
--          `job` is [options, body], for an entry whose job the caller has folded: see lib/flow/folding.lua.
-- Reply    "ok", "stale" if the entry is no longer as it was read, or a refusal from lib/flow/admission.lua
-- Traits   batch=32
local clock = require("lib.work.clock")
local crons = require("lib.cron.crons")
local intake = require("lib.jobs.intake")
local script = require("lib.work.script")

local function fire(work, tick)
  local group, name = tick.group, tick.name
  local entry = crons.entry(group, name) or {}
  if crons.next_at(group, name) ~= tick.due_at or entry.expression ~= tick.expression or entry.zone ~= tick.zone then
    return "stale"
  end
  local record, options, body = crons.group(group), crons.job(group, name)
  if tick.job then
    local admission = require("lib.flow.admission")
    options, body = unpack(tick.job)
    local refusal = admission.refusal(work, { intake.read_options(options) })
    if refusal and refusal.reason == "stale" then
      return admission.reply(refusal)
    end
  end
  crons.set_next(work, group, name, tick.next_at)
  if record and options and body and not (record.paused or entry.paused) then
    intake.create(work, intake.read_options(options), body)
    entry.last_enqueue_at = clock.now
    crons.save_entry(work, group, name, entry)
  end
  return "ok"
end

return script.run(function(work, ticks)
  local replies, is_seen = {}, {}
  for i, tick in ipairs(ticks) do
    -- Writes are held back, so a repeat within this call would still look due.
    local key = tick.group .. "," .. tick.name
    replies[i] = is_seen[key] and "stale" or fire(work, tick)
    is_seen[key] = true
  end
  return replies
end)
