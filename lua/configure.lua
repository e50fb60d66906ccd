#!lua flags=allow-oom
-- Changes a queue's settings.
--
-- Request  {queue, paused?, concurrency?, rate?, max_size?}; null or false removes a setting
-- Reply    "ok"
local index = require("index")
local keys = require("keys")
local script = require("script")
local settings = require("settings")
local writes = require("writes")

return script.each(function(request)
  local values = settings.of(request.queue) or {}
  for _, name in ipairs({ "paused", "concurrency", "rate", "max_size" }) do
    if request[name] ~= nil then
      values[name] = request[name] ~= cjson.null and request[name] or nil
    end
  end
  if not values.rate then
    writes.unlink(keys.starts .. request.queue)
  end
  settings.store(request.queue, values)
  index.review(request.queue)
  return "ok"
end)
