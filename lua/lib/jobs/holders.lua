-- Keys that each name one job: unique keys, and those of debounce and folding.
local jobs = require("lib.jobs.jobs")

local holders = {}

function holders.id(work, key)
  if work.holders[key] == nil then
    work.holders[key] = redis.call("GET", key)
  end
  return work.holders[key]
end

-- A job that is past its retention, or has been lost, holds nothing.
function holders.job(work, key)
  local id = holders.id(work, key)
  return id and jobs.get(work, id) or nil
end

function holders.take(work, key, id)
  work.holders[key], work.new_holders[key] = id, id
end

-- Only if it is this job that holds the key.
function holders.free(work, key, id)
  if holders.id(work, key) == id then
    work.holders[key], work.new_holders[key] = false, false
  end
end

return holders
