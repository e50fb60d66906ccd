#!lua flags=no-writes
-- Lists the next ids of some places. All statuses are read at one instant, so a job that moves on is not missed.
--
-- Request  {places: [[lane, queue], ...], statuses, held_by?, after?, descending?, limit}
--          `after` is not itself included
-- Reply    [the ids in order, the newest id given out so far]
-- Traits   batch=1
local each = require("lib.work.each")
local merge = require("lib.queues.merge")
local places = require("lib.queues.places")
local reading = require("lib.work.reading")

local function read(cursor)
  local command, far_end, near_end = "ZRANGEBYLEX", "+", "-"
  if cursor.descending then
    command, far_end, near_end = "ZREVRANGEBYLEX", "-", "+"
  end
  local from = cursor.after and "(" .. cursor.after or near_end
  local ids = redis.call(command, cursor.key, from, far_end, "LIMIT", "0", cursor.width)
  cursor.after = ids[#ids]
  return ids
end

return reading.run(each.request(function(work, request)
  local cursors, id_sets = merge.new(request.descending), places.id_sets(work, request.statuses, request.held_by)
  local width = math.ceil(request.limit / #request.places / #id_sets)
  for _, place in ipairs(request.places) do
    for _, id_set in ipairs(id_sets) do
      local cursor = { read = read, width = width, after = request.after, descending = request.descending }
      cursor.key = places.ids_key(places.get(work, place[1], place[2]), id_set)
      merge.add(cursors, cursor)
    end
  end
  return { (merge.take(cursors, request.limit, {})), work.last_id or "" }
end))
