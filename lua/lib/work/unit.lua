-- The unit of work: all that one script call has read, and all that it will write. It is passed, as `work`, to
-- whatever needs it, and a module keeps nothing of its own but texts that it has decoded or encoded. Nothing reaches
-- Redis until commit.lua runs, once, at the end. Redis never rolls back, so an error before then leaves nothing behind.
local keys = require("lib.work.keys")

local unit = { FORMAT = 2 }

function unit.open()
  local meta = redis.call("HMGET", keys.meta, "format", "last_id", "upkeep_at", "resumed_at")
  local format = tonumber(meta[1]) or 1
  if format > unit.FORMAT then
    error({ err = "NEWERFORMAT stored format " .. meta[1] .. ", supported format " .. unit.FORMAT })
  end
  return {
    -- The namespace's storage format. Only from format 2 can a job use flow control, whose state is then in `flow`.
    format = format, flow = false,
    -- The last id given out before this call, and the last since then, with its two parts.
    last_id = meta[2], new_last_id = false, id_stamp = false, id_counter = false,
    -- When upkeep last ran, and when it last came back from a gap.
    upkeep_at = meta[3], resumed_at = meta[4],

    -- By id: a job, new or loaded, or false if there is none. Then those that have changed, in order.
    jobs = {}, changed = {},
    -- By field and id: text for a job's data hash.
    data = {},
    -- By id: true for a job that was set aside.
    damaged = {},
    -- By key: the id of its holder, or false. Then the same for those that have been taken or freed.
    holders = {}, new_holders = {},

    -- By lane and queue.
    places = {},
    -- Whether any queue has settings, or nil until that is known. Then each one's, or false.
    has_settings = nil, settings = {},
    -- By queue: true for one that may have become blocked, or ceased to be.
    to_review = {},
    -- By queue: the jobs that it has waiting and those that it may start, if a setting limits them.
    waiting = {}, rooms = {},

    -- By queue and series: what to add to the counters. Then those queues, in order.
    counts = {}, counted = {},
    -- What other processes will be told, by channel.
    events = {},
    -- Commands that are held back, in order.
    commands = {},
    -- Once a job has died: the apps that have death hooks, and how much of dead jobs was copied for them.
    hooked_apps = nil, copied_bytes = nil,
  }
end

return unit
