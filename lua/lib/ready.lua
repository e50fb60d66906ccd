-- Chooses the next jobs to claim: lowest (priority, id) over the queues asked for.
local index = require("index")
local keys = require("keys")
local places = require("places")
local writes = require("writes")

local ready = {}

-- A cursor reads one ready set from its front, in chunks that double.
local function read_chunk(cursor)
  local first = cursor.read
  cursor.chunk = redis.call("ZRANGE", cursor.place.ready_key, first, first + cursor.width - 1, "WITHSCORES")
  cursor.is_last = #cursor.chunk < 2 * cursor.width
  cursor.read, cursor.width, cursor.at = first + cursor.width, cursor.width * 2, 1
end

local function advance(cursor)
  if cursor.at > #cursor.chunk and not cursor.is_last then
    read_chunk(cursor)
  end
  cursor.id, cursor.priority = cursor.chunk[cursor.at], tonumber(cursor.chunk[cursor.at + 1])
  cursor.at = cursor.at + 2
  return cursor.id
end

local function open(place, width)
  local cursor = { place = place, read = 0, width = width, chunk = {}, at = 1 }
  advance(cursor)
  return cursor
end

-- Keeps the cursors sorted with the best one last, where it is cheap to take.
local function insert(cursors, cursor)
  local low, high = 1, #cursors + 1
  while low < high do
    local middle = math.floor((low + high) / 2)
    local other = cursors[middle]
    if cursor.priority < other.priority or (cursor.priority == other.priority and cursor.id < other.id) then
      low = middle + 1
    else
      high = middle
    end
  end
  table.insert(cursors, low, cursor)
end

local function open_named(lane, queues, limit)
  local cursors, is_open, width = {}, {}, math.ceil(limit / #queues)
  for _, queue in ipairs(queues) do
    -- A second cursor on one queue would choose each of its jobs twice.
    local cursor = not is_open[queue] and open(places.get(lane, queue), width)
    is_open[queue] = true
    if cursor and cursor.id then
      insert(cursors, cursor)
    end
  end
  return cursors
end

-- The best `limit` jobs can only be in the `limit` queues with the best fronts.
local function open_all(lane, limit)
  local fronts = keys.fronts .. lane
  local members = redis.call("ZRANGE", fronts, 0, limit - 1)
  local cursors, width = {}, math.ceil(limit / #members)
  for i = #members, 1, -1 do
    local id, queue = string.match(members[i], "^([^:]*):?(.*)$")
    local cursor = open(places.get(lane, queue), width)
    if cursor.id ~= id then
      -- The ready set was edited by hand.
      writes.zrem(fronts, { members[i] })
      if cursor.id then
        writes.zadd(fronts, cursor.priority, { index.front_member(cursor.id, cursor.place) })
      end
    end
    if cursor.id then
      insert(cursors, cursor)
    end
  end
  return cursors
end

local function choose_in(place, limit)
  local ids, found_in = redis.call("ZRANGE", place.ready_key, 0, limit - 1), {}
  for i = 1, #ids do
    found_in[i] = place
  end
  return ids, found_in
end

-- Returns up to `limit` ids in claim order, and the place of each. No queues means all of them.
function ready.choose(lane, queues, limit)
  if limit < 1 then
    -- ZRANGE would take the end of -1 for the whole set.
    return {}, {}
  elseif queues and #queues == 1 then
    return choose_in(places.get(lane, queues[1]), limit)
  end
  local cursors = queues and #queues > 0 and open_named(lane, queues, limit) or open_all(lane, limit)
  local ids, found_in = {}, {}
  for n = 1, limit do
    local cursor = cursors[#cursors]
    if not cursor then
      break
    end
    ids[n], found_in[n] = cursor.id, cursor.place
    if n == limit or not advance(cursor) then
      cursors[#cursors] = nil
    elseif #cursors > 1 then
      cursors[#cursors] = nil
      insert(cursors, cursor)
    end
  end
  return ids, found_in
end

return ready
