#!lua flags=no-writes
-- Reads a cron group.
--
-- Request  {group, names?}; no names means all of its entries
-- Reply    [the time, the group or nil, [[the entry, its job's options, its job's body], ...]]
local clock = require("clock")
local crons = require("crons")
local script = require("script")

return script.each(function(request)
  local group, entries = request.group, {}
  for _, name in ipairs(request.names or crons.names(group)) do
    local entry = crons.entry(group, name)
    if entry then
      entry.name, entry.next_enqueue_at = name, crons.next_at(group, name)
      entries[#entries + 1] = { cjson.encode(entry), crons.job(group, name) }
    end
  end
  local record = crons.group(group)
  return { clock.now, record and cjson.encode(record), entries }
end)
