#!lua flags=no-writes
-- Lists the queues that hold a job, one page at a time.
--
-- Request  {lane, after, limit}; `after` is a name, and is not itself included
-- Reply    names in byte order
local keys = require("keys")
local script = require("script")

return script.each(function(request)
  local key = keys.queues .. request.lane
  return redis.call("ZRANGE", key, "(" .. request.after, "+", "BYLEX", "LIMIT", 0, request.limit)
end)
