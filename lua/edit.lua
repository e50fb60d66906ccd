#!lua flags=allow-oom
-- Changes one slice of jobs. Each is checked again, since it may have changed since it was found.
--
-- Request  {action, ids, filter, patch?}; see lib/filters.lua and lib/patches.lua
-- Reply    how many jobs it changed
local filters = require("filters")
local jobs = require("jobs")
local lifecycle = require("lifecycle")
local patches = require("patches")
local script = require("script")

-- Each returns false if it passed the job over.
local ACTIONS = {
  patch = patches.apply, delete = lifecycle.remove, retry = lifecycle.revive, cancel = lifecycle.cancel,
}

return script.each(function(request)
  local act, passes, changed = ACTIONS[request.action], filters.compile(request.filter), 0
  jobs.preload(request.ids)
  for _, id in ipairs(request.ids) do
    local job = jobs.get(id)
    if job and passes(job, id) and act(job, request.patch) ~= false then
      changed = changed + 1
    end
  end
  return changed
end)
