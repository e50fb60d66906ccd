#!lua flags=allow-oom
-- Reopens one slice of the queues whose rate allows a start again.
--
-- Request  {}
-- Reply    how many queues it handled
local clock = require("clock")
local index = require("index")
local keys = require("keys")
local script = require("script")

return script.each(function()
  local queues = redis.call("ZRANGE", keys.blocked, "-inf", clock.now, "BYSCORE", "LIMIT", 0, 100)
  for _, queue in ipairs(queues) do
    index.review(queue)
  end
  return #queues
end)
