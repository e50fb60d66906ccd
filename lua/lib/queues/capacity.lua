-- Enforces max_size, the most jobs that may wait in a queue.
local places = require("lib.queues.places")
local settings = require("lib.queues.settings")
local unique = require("lib.jobs.unique")

local capacity = {}

-- A duplicate that is skipped takes no room, and one that replaces a waiting job takes that job's.
local function has_room_already(work, head, on_duplicate)
  local holder = unique.holder(work, head)
  return holder and (on_duplicate ~= "replace" or holder.status == "ready" or holder.status == "scheduled")
end

local function count_waiting(work, queue)
  local count = 0
  for _, id_set in ipairs(places.id_sets(work, { "ready", "scheduled" })) do
    count = count + places.count(work, queue, id_set)
  end
  return count
end

-- Admits jobs with these options, all or none. Returns the queue that has no room, if one has none.
function capacity.admit(work, list, on_duplicate)
  local wanted, keys_seen, waiting = {}, {}, work.waiting
  for _, options in ipairs(list) do
    local head = options.head
    local key, limits = head.unique_key and unique.key_of(head), settings.of(work, head.queue)
    local is_folded = options.is_controlled and require("lib.flow.intake").would_fold(work, options, keys_seen)
    if limits and limits.max_size and not is_folded
      and not (key and (keys_seen[key] or has_room_already(work, head, on_duplicate))) then
      wanted[head.queue] = (wanted[head.queue] or 0) + 1
    end
    keys_seen[key or false] = true
  end
  for queue, count in pairs(wanted) do
    waiting[queue] = waiting[queue] or count_waiting(work, queue)
    if waiting[queue] + count > settings.of(work, queue).max_size then
      return queue
    end
  end
  for queue, count in pairs(wanted) do
    waiting[queue] = waiting[queue] + count
  end
end

return capacity
