-- Replaces the payload of a job that is debounced or folded, and leaves the rest of its body.
--
-- Scripts never parse a body, so such a job's has a line break between its payload and whatever follows that.
local jobs = require("lib.jobs.jobs")
local keys = require("lib.work.keys")
local records = require("lib.jobs.records")

local payloads = {}

local START = #'{"payload":' + 1

local function body_of(work, job)
  if job.tail ~= "}" then
    return "{" .. string.sub(job.tail, 2)
  end
  return work.data.body and work.data.body[job.id] or redis.call("HGET", keys.data .. job.id, "body") or "}"
end

local function end_of_payload(body)
  return (string.find(body, "\n", START, true) or #body) - 1
end

function payloads.read(work, job)
  local body = body_of(work, job)
  return string.sub(body, START, end_of_payload(body))
end

-- Gives the job the payload of another body.
function payloads.replace(work, job, given)
  local old = body_of(work, job)
  local body = string.sub(given, 1, end_of_payload(given)) .. string.sub(old, end_of_payload(old) + 1)
  if job.tail ~= "}" and #body <= records.INLINE_BYTES then
    job.tail = "," .. string.sub(body, 2)
  else
    job.tail = "}"
    jobs.set_data(work, job, "body", body)
  end
  jobs.save(work, job)
end

return payloads
