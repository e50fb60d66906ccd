#!lua flags=allow-oom
-- Removes a cron group, or one of its entries.
--
-- Request  {group, name?}
-- Reply    "ok" or "not_found"
-- Traits   batch=1 receipt
local crons = require("lib.cron.crons")
local each = require("lib.work.each")
local keys = require("lib.work.keys")
local script = require("lib.work.script")
local writes = require("lib.work.writes")

return script.run(each.request(function(work, request)
  local group, name = request.group, request.name
  if name and crons.entry(group, name) then
    crons.remove_entry(work, group, name)
  elseif not name and crons.group(group) then
    for _, entry_name in ipairs(crons.names(group)) do
      crons.forget_job(work, group, entry_name)
      crons.set_next(work, group, entry_name, nil)
    end
    writes.later(work, "UNLINK", keys.cron .. group)
    writes.later(work, "ZREM", keys.crons, group)
  else
    return "not_found"
  end
  return "ok"
end))
