#!lua
-- As enqueue.lua, for callers that need only the ids. It is quicker, since it encodes no JSON.
--
-- Requests  how many jobs each caller brings; its jobs are stored all or not at all
-- ARGV[3..] two texts per job: its options, and its body. The options are stored as they come, so they must be compact
--           JSON in which whole numbers have no fraction or exponent
-- Reply     for each caller, its ids with spaces between. A duplicate's is "=" and the id of the job that holds its
--           unique key, and a folded job's is "+" and that of the open job. A refused caller gets JSON that says why.
-- Traits    batch=1000 receipt replicas=always
local intake = require("lib.jobs.intake")
local script = require("lib.work.script")
local settings = require("lib.queues.settings")

local function enqueue_one(work, at)
  local job, holder, fate = intake.create(work, intake.read_options(ARGV[at], true), ARGV[at + 1])
  return job and job.id or (fate == "folded" and "+" or "=") .. holder.id
end

local function enqueue(work, first, count)
  if count == 1 then
    return enqueue_one(work, first)
  end
  local ids = {}
  for i = 1, count do
    ids[i] = enqueue_one(work, first + 2 * i - 2)
  end
  return table.concat(ids, " ")
end

return script.run(function(work, requests)
  local replies, first, may_refuse = {}, 3, settings.are_any(work) or intake.are_any_controlled(true)
  for i = 1, #requests do
    local count = requests[i]
    replies[i] = may_refuse and require("lib.jobs.admission").refusal(work, first, count, nil, true)
      or enqueue(work, first, count)
    first = first + 2 * count
  end
  return replies
end)
