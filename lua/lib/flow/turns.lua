-- Waiting jobs in the order in which they go: by priority, then with groups taking turns, then by id.
--
-- Each priority has a rotation, which is a sorted set of its groups, and each of those has a set of its jobs. A group
-- joins the rotation at the back, goes there after each turn, and leaves when it has no job, so it saves nothing up.
-- Jobs without a group take their turns as the group "", which is in a rotation only beside others.
local defaults = require("lib.jobs.defaults")
local keys = require("lib.flow.keys")
local sets = require("lib.flow.sets")
local state = require("lib.flow.state")

local turns = {}

local NO_GROUP = ""

function turns.named(work, name)
  local all = state(work).turns
  all[name] = all[name] or {
    name = name, rotations = {},
    ungrouped = sets.get(work, keys.ungrouped .. name), grouped = sets.get(work, keys.grouped .. name),
  }
  return all[name]
end

-- Those of a place's ready jobs that have a group or a budget. The others are in its ready set.
function turns.of_place(work, place)
  if not place.turns then
    place.turns = turns.named(work, place.name)
    place.turns.ready_key = place.ready_key
    table.insert(work.flow.places, place)
  end
  return place.turns
end

local function rotation_of(work, waiting, priority)
  local rotation = waiting.rotations[priority]
  if not rotation then
    local name = string.format("%s,%d", waiting.name, priority)
    rotation = sets.get(work, keys.turns .. name)
    rotation.group_key, waiting.rotations[priority] = keys.group .. name .. ",", rotation
  end
  return rotation
end

-- Turns are numbered across the namespace, so that a job can take its group's along to another rotation.
local function to_back(work, rotation, group)
  local flow = work.flow
  flow.last_turn = (flow.last_turn or tonumber(redis.call("HGET", keys.meta, "last_turn")) or 0) + 1
  sets.add(work, rotation, group, flow.last_turn)
end

local function join_rotation(work, rotation, group, turn)
  if turn then
    sets.add(work, rotation, group, turn)
  else
    to_back(work, rotation, group)
  end
end

local function has_ungrouped(waiting)
  return sets.first(waiting.ungrouped) or waiting.ready_key and redis.call("EXISTS", waiting.ready_key) == 1
end

-- `turn` is from next(), for a job that could not use it. Its group then joins there, and not at the back.
function turns.add(work, waiting, job, turn)
  local priority, group = job.priority or defaults.priority, job.group
  sets.add(work, group and waiting.grouped or waiting.ungrouped, job.id, priority)
  local rotation = (group or sets.first(waiting.grouped)) and rotation_of(work, waiting, priority)
  if group then
    local members = sets.get(work, rotation.group_key .. group)
    if not sets.first(members) then
      if not sets.first(rotation) and has_ungrouped(waiting) then
        -- Ahead of a newcomer, but behind any group that brings an earlier turn along.
        to_back(work, rotation, NO_GROUP)
      end
      join_rotation(work, rotation, group, turn)
    end
    sets.add(work, members, job.id, 0)
  elseif rotation and sets.first(rotation) and not sets.has(rotation, NO_GROUP) then
    join_rotation(work, rotation, NO_GROUP, turn)
  end
end

local function leave_rotation(work, rotation, group)
  sets.remove(work, rotation, group)
  local first, turn = sets.first(rotation)
  if first == NO_GROUP then
    sets.remove(work, rotation, NO_GROUP)
    if sets.first(rotation) then
      sets.add(work, rotation, NO_GROUP, turn)
    end
  end
end

function turns.remove(work, waiting, job)
  local group = job.group
  sets.remove(work, group and waiting.grouped or waiting.ungrouped, job.id)
  if group then
    local rotation = rotation_of(work, waiting, job.priority or defaults.priority)
    local members = sets.get(work, rotation.group_key .. group)
    sets.remove(work, members, job.id)
    if not sets.first(members) then
      leave_rotation(work, rotation, group)
    end
  end
end

-- For an id from next() whose job was set aside. Without a spare, nothing else would take it out.
function turns.drop(work, waiting, id, priority, group)
  turns.remove(work, waiting, { id = id, priority = priority, group = group })
  sets.remove(work, waiting.grouped, id)
end

-- The lower of two jobs by (priority, id). Either id may be missing.
function turns.lower(id, priority, other_id, other_priority)
  if other_id and (not id or other_priority < priority or other_priority == priority and other_id < id) then
    return other_id, other_priority
  end
  return id, priority
end

-- The id and priority of the lowest job, whosever turn it is. `read` is sets.first or sets.stored_first.
function turns.lowest(waiting, read)
  local id, priority = read(waiting.ungrouped)
  return turns.lower(id, priority, read(waiting.grouped))
end

-- The id, priority, group and turn of the job that is next. The ready set's first job may be given, to take part.
function turns.next(work, waiting, ready_id, ready_priority)
  local id, priority = turns.lower(ready_id, ready_priority, sets.first(waiting.ungrouped))
  local grouped_id, best = sets.first(waiting.grouped)
  if not grouped_id or id and priority < best then
    return id, priority, nil, 0
  end
  local rotation, is_rival = rotation_of(work, waiting, best), id and priority == best
  if is_rival and not sets.has(rotation, NO_GROUP) then
    if id < grouped_id then
      return id, priority, nil, 0
    end
    to_back(work, rotation, NO_GROUP)
  end
  for group, turn in sets.first, rotation do
    local member = group == NO_GROUP and is_rival and id or sets.first(sets.get(work, rotation.group_key .. group))
    if member then
      return member, best, group ~= NO_GROUP and group or nil, turn
    end
    sets.remove(work, rotation, group)
  end
  -- The rotation was edited by hand.
  return grouped_id, best
end

-- The id of a group's first job of this priority, which must be the best that waits.
function turns.first_of_group(work, waiting, priority, group)
  if group then
    return (sets.first(sets.get(work, rotation_of(work, waiting, priority).group_key .. group)))
  end
  local id, best = sets.first(waiting.ungrouped)
  return best == priority and id or nil
end

-- Ends the turn of a job that next() gave. Call it before the job is removed.
function turns.pass(work, waiting, priority, group)
  if group or select(2, sets.first(waiting.grouped)) == priority then
    to_back(work, rotation_of(work, waiting, priority), group or NO_GROUP)
  end
end

return turns
