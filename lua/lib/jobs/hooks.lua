-- Enqueues a job for each death hook of the apps that have a dead job's task. processes/register_hooks.lua stores them.
local keys = require("lib.work.keys")
local set_of = require("lib.work.set_of")

local hooks = {}

-- The apps that have a hook, by name.
local function read_apps()
  local fields, apps = redis.call("HGETALL", keys.hooks), {}
  for i = 1, #fields, 2 do
    local is_json, app = pcall(cjson.decode, fields[i + 1])
    -- A damaged record must not keep jobs from dying. The app's workers write it again.
    if is_json and type(app) == "table" and type(app.hooks) == "table" and type(app.tasks) == "table" then
      app.name, app.is_worked = fields[i], set_of(type(app.queues) == "table" and app.queues or {})
      apps[#apps + 1] = app
    end
  end
  table.sort(apps, function(a, b)
    return a.name < b.name
  end)
  return apps
end

-- Where the app's workers will find a hook's job, or nil if the dead job is not the app's.
local function queue_for(app, job)
  local tasks_queue = app.tasks[job.type] or app.tasks[(string.match(job.type, "^[^.]*%.") or "") .. "*"]
  return tasks_queue and (app.is_worked[job.queue] and job.queue or tasks_queue)
end

-- A payload must be on one line, and the body of a job that is debounced or folded may not be.
local function copy_of(work, job)
  local view = require("lib.jobs.views").whole(work, job)
  return (job.debounce or job.batch) and string.gsub(view, "\n", "", 1) or view
end

-- `last_error` is an error record's JSON. A hook's job has a copy of the dead job, which may be gone when it runs.
function hooks.enqueue(work, job, last_error)
  work.hooked_apps = work.hooked_apps or read_apps()
  local body
  for _, app in ipairs(work.hooked_apps) do
    local queue = queue_for(app, job)
    for _, hook in ipairs(queue and app.hooks or {}) do
      local intake = require("lib.jobs.intake")
      body = body or '{"payload":{"job":' .. copy_of(work, job) .. ',"error":' .. (last_error or "null") .. "}}"
      intake.create(work, intake.read_options(cjson.encode({ queue = queue, type = hook, priority = 0 })), body)
      work.copied_bytes = (work.copied_bytes or 0) + #body
    end
  end
end

return hooks
