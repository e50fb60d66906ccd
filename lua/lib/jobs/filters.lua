-- A filter is {queues?, types?, statuses?, dead_reasons?, lanes?, held_by?, groups?, sequences?, budgets?, priority?,
-- ready_at?, attempts?}: lists of which any may match, and inclusive [low, high] ranges. `budgets` are keys.
local defaults = require("lib.jobs.defaults")
local ids = require("lib.jobs.ids")
local set_of = require("lib.work.set_of")

local filters = {}

local LISTS = {
  queues = "queue", types = "type", statuses = "status", dead_reasons = "dead_reason", lanes = "lane",
  held_by = "held_by", groups = "group", sequences = "sequence",
}

local function is_bound(job, is_named)
  for _, binding in ipairs(job.budgets or {}) do
    if is_named[binding.key] then
      return true
    end
  end
  return false
end

local function is_within(range, value)
  return not range or range[1] <= value and value <= range[2]
end

-- Returns a function that says whether a job passes the filter.
function filters.compile(filter)
  local sets, budgets = {}, filter.budgets and set_of(filter.budgets)
  for list, field in pairs(LISTS) do
    sets[field] = filter[list] and set_of(filter[list])
  end
  return function(job)
    for field, set in pairs(sets) do
      if not set[job[field] or defaults[field] or false] then
        return false
      end
    end
    return is_within(filter.priority, job.priority or defaults.priority)
      and (not budgets or is_bound(job, budgets))
      and is_within(filter.attempts, job.attempts or 0)
      and (not filter.ready_at or is_within(filter.ready_at, job.ready_at or ids.time_of(job.id)))
  end
end

return filters
