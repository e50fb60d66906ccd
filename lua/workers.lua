#!lua flags=no-writes
-- Lists live consumers, one page at a time.
--
-- Request  {cursor}; "0" at first
-- Reply    [the next cursor or "0", [[info, started_at, seen_at], ...]]; a consumer may come twice
local keys = require("keys")
local script = require("script")

return script.each(function(request)
  local cursor, found = unpack(redis.call("ZSCAN", keys.workers, request.cursor, "COUNT", 250))
  local workers = {}
  for i = 1, #found, 2 do
    local fields = redis.call("HMGET", keys.worker .. found[i], "info", "started_at", "seen_at")
    workers[#workers + 1] = fields[1] and fields or nil
  end
  return { cursor, workers }
end)
