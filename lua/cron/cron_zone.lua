#!lua flags=allow-oom
-- Changes a cron group's time zone, and with it the next run of each entry that has none of its own.
--
-- Request  {group, timezone?, zone, paused?, next_at}; `next_at` has the next run, or false, by expression
-- Reply    "ok", "not_found", or "stale" if `next_at` lacks an entry's expression
-- Traits   batch=1 receipt
local crons = require("lib.cron.crons")
local each = require("lib.work.each")
local script = require("lib.work.script")

return script.run(each.request(function(work, request)
  local group, record, moved = request.group, crons.group(request.group), {}
  if not record then
    return "not_found"
  end
  for _, name in ipairs(crons.names(group)) do
    local entry = crons.entry(group, name)
    if not entry.timezone and entry.zone ~= request.zone then
      if request.next_at[entry.expression] == nil then
        return "stale"
      end
      moved[name] = entry
    end
  end
  for name, entry in pairs(moved) do
    entry.zone = request.zone
    crons.save_entry(work, group, name, entry)
    crons.set_next(work, group, name, request.next_at[entry.expression])
  end
  record.timezone = request.timezone
  crons.set_paused(record, request.paused)
  crons.save_group(work, group, record)
  return "ok"
end))
