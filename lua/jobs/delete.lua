#!lua flags=allow-oom
-- Removes a job in any status.
--
-- Request  {id}
-- Reply    "ok"
-- Traits   batch=250 receipt
local each = require("lib.work.each")
local lifecycle = require("lib.jobs.lifecycle")
local script = require("lib.work.script")

local delete_each = each.job(function(work, job)
  lifecycle.move(work, job, false)
end)

return script.run(function(work, requests)
  local replies = delete_each(work, requests)
  for i, request in ipairs(requests) do
    if replies[i] == "not_found" and require("lib.jobs.damage").set_aside_if_tied(work, request.id) then
      replies[i] = "ok"
    end
  end
  return replies
end)
