#!lua flags=allow-oom
-- scheduled | ready -> dead, for one slice of the jobs that are still waiting at their expires_at.
--
-- Request  {}
-- Reply    how many jobs it handled
-- Traits   batch=1
local each = require("lib.work.each")
local endings = require("lib.jobs.endings")
local keys = require("lib.flow.keys")
local places = require("lib.queues.places")
local script = require("lib.work.script")
local set_of = require("lib.work.set_of")
local timers = require("lib.queues.timers")

return script.run(each.request(function(work)
  local is_waiting = set_of(places.id_sets(work, { "scheduled", "ready" }))
  return timers.sweep(work, keys.expiries, is_waiting, function(job)
    endings.kill(work, job, "expired")
    return (work.copied_bytes or 0) >= each.REPLY_BYTES
  end)
end))
