-- A sorted set as this unit of work sees it: what is stored, with the changes that the commit will write.
-- Only its start is ever read.
local heap = require("lib.queues.heap")
local state = require("lib.flow.state")
local writes = require("lib.work.writes")

local sets = {}

local NOTHING = {}

function sets.get(work, key)
  local flow = work.flow or state(work)
  local set = flow.sets[key]
  if not set then
    -- `stored` is {member, score, ...} as far as it has been read, and all before `at` has been changed.
    -- `changes` has each changed member's score, or false. `added` is a heap of those that were given a score.
    set = { key = key, stored = NOTHING, at = 1, is_all_read = false, changes = NOTHING, added = NOTHING }
    flow.sets[key] = set
  end
  return set
end

local function read_more(set)
  local stored = set.stored
  if stored == NOTHING then
    set.stored = redis.call("ZRANGE", set.key, "0", "1", "WITHSCORES")
    set.is_all_read = #set.stored < 4
  else
    local count = #stored / 2
    local found = redis.call("ZRANGE", set.key, count, 3 * count - 1, "WITHSCORES")
    for i = 1, #found do
      stored[2 * count + i] = found[i]
    end
    set.is_all_read = #found < 4 * count
  end
  return set.stored
end

-- The first member and its score, if there is one.
function sets.first(set)
  local stored, at, changes, added = set.stored, set.at, set.changes, set.added
  while true do
    if not (stored[at] or set.is_all_read) then
      stored = read_more(set)
    end
    if not stored[at] or changes[stored[at]] == nil then
      break
    end
    at = at + 2
  end
  set.at = at
  local member, top = stored[at], added[1]
  while top and changes[top.id] ~= top.rank do
    top.id = nil
    heap.settle(added)
    top = added[1]
  end
  local score = member and stored[at + 1] + 0
  if top and (not member or top.rank < score or top.rank == score and top.id < member) then
    return top.id, top.rank
  end
  return member, score
end

-- Call after first(). It may say true when there is no second member, but never the reverse.
function sets.has_second(set)
  return not set.is_all_read or set.stored[set.at + 2] or set.added[1] and (set.added[2] or set.stored[set.at])
end

-- As first(), before this unit of work changed anything.
function sets.stored_first(set)
  local stored = set.stored == NOTHING and read_more(set) or set.stored
  return stored[1], stored[1] and stored[2] + 0
end

function sets.has(set, member)
  local change = set.changes[member]
  return change or change == nil and redis.call("ZSCORE", set.key, member)
end

local function changes_of(work, set)
  if set.changes == NOTHING then
    local changed = work.flow.changed_sets
    set.changes, changed[#changed + 1] = {}, set
  end
  return set.changes
end

function sets.add(work, set, member, score)
  changes_of(work, set)[member] = score
  if set.added == NOTHING then
    set.added = { descending = false }
  end
  heap.push(set.added, { id = member, rank = score })
end

function sets.remove(work, set, member)
  changes_of(work, set)[member] = false
end

function sets.write(work)
  -- Redis would format a number slowly, and once for each member.
  local texts = {}
  for _, set in ipairs(work.flow.changed_sets) do
    local removed, added = {}, set.added ~= NOTHING and {}
    for member, score in next, set.changes do
      if score then
        local text, n = texts[score] or string.format("%d", score), #added
        texts[score], added[n + 1], added[n + 2] = text, text, member
      else
        removed[#removed + 1] = member
      end
    end
    -- Adding first keeps a set that only changes its one member from being deleted and made again.
    writes.send("ZADD", set.key, added or NOTHING)
    writes.send("ZREM", set.key, removed)
  end
end

return sets
