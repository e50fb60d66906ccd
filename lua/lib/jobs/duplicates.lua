-- What a call may ask for, as `on_duplicate`, when a new job's unique key is held. By default the job is skipped.
local lifecycle = require("lib.jobs.lifecycle")
local unique = require("lib.jobs.unique")

local duplicates = {}

-- For "refuse". Returns the position, from 0, of the first of these options whose key is held or comes twice.
-- `leaving` is a job that is about to free its key.
function duplicates.find(work, list, leaving)
  local is_seen = {}
  for i, options in ipairs(list) do
    local head = options.head
    if head.unique_key then
      local key, holder = unique.key_of(head), unique.holder(work, head)
      if is_seen[key] or holder and holder ~= leaving then
        return i - 1
      end
      is_seen[key] = true
    end
  end
end

-- For "replace". Deletes the job that holds this head's key.
function duplicates.remove_holder(work, head)
  local holder = head.unique_key and unique.holder(work, head)
  if holder then
    lifecycle.move(work, holder, false)
  end
end

return duplicates
