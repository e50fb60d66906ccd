#!lua flags=allow-oom
-- Changes a queue's settings.
--
-- Request  {queue, paused?, concurrency?, rate?, max_size?, meta?, if_meta?}; null or false removes a setting.
--          `meta` is text that is only carried. With `if_meta`, that must be the present one, or "" for none.
-- Reply    "ok", or "stale" if it is not
local index = require("index")
local keys = require("keys")
local script = require("script")
local settings = require("settings")
local writes = require("writes")

return script.each(function(request)
  local values = settings.of(request.queue) or {}
  if request.if_meta and request.if_meta ~= (values.meta or "") then
    return "stale"
  end
  for _, name in ipairs({ "paused", "concurrency", "rate", "max_size", "meta" }) do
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
