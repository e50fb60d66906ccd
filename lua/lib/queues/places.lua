-- A place is one lane of one queue. It owns a ready set, and an id set for each status.
-- A held job is in the id set of its cause instead, and that is then its `stored_status`.
local defaults = require("lib.jobs.defaults")
local keys = require("lib.work.keys")

local places = {
  LANES = { "pull", "webhook", "relay" },
  STATUSES = { "scheduled", "ready", "in_flight", "completed", "dead" },
  CAUSES = { "budget", "sequence" },
  -- By cause: the status of a job that it holds.
  HELD_STATUS = { budget = "ready", sequence = "scheduled" },
}

function places.get(work, lane, queue)
  lane = lane or defaults.lane
  local in_lane = work.places[lane]
  if not in_lane then
    in_lane = {}
    work.places[lane] = in_lane
  end
  local place = in_lane[queue]
  if not place then
    local name = lane .. ":" .. queue
    place = {
      lane = lane, queue = queue, name = name, suffix = ":" .. name, ready_key = keys.ready .. name,
      -- The start of the ready set as far as it has been read, as {id, priority, ...}, and whether that is all of it.
      first_ready = false, is_all_read = false,
    }
    in_lane[queue] = place
  end
  return place
end

function places.ids_key(place, status)
  return keys.ids .. status .. place.suffix
end

-- The names of the id sets that have the jobs of these statuses. With `causes`, only those that such a one holds.
function places.id_sets(work, statuses, causes)
  local names, is_wanted = {}, {}
  for _, status in ipairs(statuses) do
    names[#names + 1], is_wanted[status] = not causes and status or nil, true
  end
  for _, cause in ipairs(work.format > 1 and (causes or places.CAUSES) or {}) do
    names[#names + 1] = is_wanted[places.HELD_STATUS[cause]] and cause or nil
  end
  return names
end

-- The size of one id set, as stored. Over these lanes, or else all.
function places.count(work, queue, id_set, lanes)
  local count = 0
  for _, lane in ipairs(lanes or places.LANES) do
    count = count + redis.call("ZCARD", places.ids_key(places.get(work, lane, queue), id_set))
  end
  return count
end

-- Reads this many more into first_ready, and returns it.
function places.read_ready(place, count)
  local known = place.first_ready
  local from = known and #known / 2 or 0
  local found = redis.call(
    "ZRANGE", place.ready_key, string.format("%d", from), string.format("%d", from + count - 1), "WITHSCORES"
  )
  for i = 1, known and #found or 0 do
    known[2 * from + i] = found[i]
  end
  place.first_ready, place.is_all_read = known or found, #found < 2 * count
  return place.first_ready
end

return places
