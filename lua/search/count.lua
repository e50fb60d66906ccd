#!lua flags=no-writes
-- Counts the jobs of some places without looking at any.
--
-- Request  {places: [[lane, queue], ...], statuses, held_by?}
-- Reply    the count
-- Traits   batch=1
local each = require("lib.work.each")
local places = require("lib.queues.places")
local reading = require("lib.work.reading")

return reading.run(each.request(function(work, request)
  local count, id_sets = 0, places.id_sets(work, request.statuses, request.held_by)
  for _, place in ipairs(request.places) do
    for _, id_set in ipairs(id_sets) do
      count = count + redis.call("ZCARD", places.ids_key(places.get(work, place[1], place[2]), id_set))
    end
  end
  return count
end))
