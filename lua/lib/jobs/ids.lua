-- An id is milliseconds, "j", microseconds and a counter: 1773392027425 j 123 00000000.
local clock = require("lib.work.clock")

local ids = {}

function ids.next(work)
  if not work.id_stamp then
    local stamp, last_id = string.format("%013dj%03d", clock.now, clock.micros), work.last_id
    -- If the clock has stepped back, the last id's stamp is kept and its counter runs on.
    if last_id and last_id >= stamp then
      work.id_stamp, work.id_counter = string.sub(last_id, 1, 17), tonumber(string.sub(last_id, 18))
    else
      work.id_stamp, work.id_counter = stamp, -1
    end
  end
  work.id_counter = work.id_counter + 1
  work.new_last_id = string.format("%s%08d", work.id_stamp, work.id_counter)
  return work.new_last_id
end

-- When the job was created.
function ids.time_of(id)
  return tonumber(string.sub(id, 1, 13)) or 0
end

return ids
