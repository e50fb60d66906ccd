-- Writes a unit of work to Redis. The sorted sets are derived from the jobs' fields, so they cannot drift apart.
local keys = require("lib.work.keys")
local writes = require("lib.work.writes")

-- Returns the keys and values to set, and the keys to remove.
local function plan_records(work)
  local records, strings, gone, n = require("lib.jobs.records"), {}, {}, 0
  local changed, job_key = work.changed, keys.job
  for i = 1, #changed do
    local job = changed[i]
    if job.status then
      if job.change == "record" then
        local record = job.record or records.encode(job, "", job.tail)
        strings[n + 1], strings[n + 2], n = job_key .. job.id, record, n + 2
      end
    elseif not work.damaged[job.id] then
      gone[#gone + 1] = job_key .. job.id
      gone[#gone + 1] = job.has_data and keys.data .. job.id or nil
      gone[#gone + 1] = job.error_count and keys.errors .. job.id or nil
    end
  end
  for key, id in pairs(work.new_holders) do
    if id then
      strings[n + 1], strings[n + 2], n = key, id, n + 2
    else
      gone[#gone + 1] = key
    end
  end
  return strings, gone
end

local function write_data(work)
  local jobs, data_key = work.jobs, keys.data
  for field, texts in pairs(work.data) do
    for id, text in pairs(texts) do
      if jobs[id].status then
        redis.call("HSET", data_key .. id, field, text)
      end
    end
  end
end

return function(work)
  -- Whatever can fail on a job's values does so here, before the first write.
  local flow_plan = work.flow and require("lib.flow.commit").plan(work)
  local sorted_sets, moves, strings, gone
  if work.changed[1] then
    sorted_sets = require("lib.queues.sorted_sets")
    strings, gone = plan_records(work)
    moves = sorted_sets.plan(work)
  end

  if work.counted[1] then
    require("lib.counters.totals")(work)
  end
  if work.new_last_id then
    redis.call("HSET", keys.meta, "format", string.format("%d", work.format), "last_id", work.new_last_id)
  end
  for _, command in ipairs(work.commands) do
    redis.call(unpack(command))
  end
  if moves then
    write_data(work)
    writes.send("UNLINK", nil, gone)
    writes.send("MSET", nil, strings)
    sorted_sets.write(work, moves, flow_plan and flow_plan.fronts or {})
  elseif flow_plan then
    require("lib.queues.fronts").write(flow_plan.fronts)
  end
  if flow_plan then
    require("lib.flow.commit").write(work, flow_plan)
  end
  if next(work.to_review) then
    require("lib.queues.throttle").review(work)
  end
  if next(work.events) then
    require("lib.work.events").publish(work)
  end
end
