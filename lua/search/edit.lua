#!lua flags=allow-oom
-- Changes one slice of jobs. Each is checked again, since it may have changed since it was found.
--
-- Request  {action, ids, filter, patch?}; see lib/jobs/filters.lua and lib/jobs/edits.lua
-- Reply    how many jobs it changed
-- Traits   batch=1 receipt
local each = require("lib.work.each")
local edits = require("lib.jobs.edits")
local filters = require("lib.jobs.filters")
local jobs = require("lib.jobs.jobs")
local script = require("lib.work.script")

return script.run(each.request(function(work, request)
  local act, passes, changed = edits[request.action], filters.compile(request.filter), 0
  jobs.load(work, request.ids)
  for _, id in ipairs(request.ids) do
    local job = jobs.get(work, id)
    if job and passes(job) and act(work, job, request.patch) then
      changed = changed + 1
    elseif not job and request.action == "delete" then
      require("lib.jobs.damage").set_aside_if_tied(work, id)
    end
  end
  return changed
end))
