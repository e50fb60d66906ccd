#!lua flags=allow-oom
-- ready -> in_flight. It can first complete the caller's last jobs, which saves a call.
--
-- Request  {lane, queues?, limit, lease, lease_ms?, default_lease_ms, unfenced?, past?, complete?, as_stored?}
--          The lease period is the request's lease_ms, else the job's, else default_lease_ms.
--          `past` leaves some receivers' webhook jobs where they are: see lib/deliveries/overtaking.lua.
--          `complete` is [id, lease, result, ...]: three items a job, with the result as JSON text or false.
--          With `as_stored`, a job may come as its record, which is quicker. That lacks what lib/jobs/views.lua adds.
-- Reply    [jobs, their ids, more]; `more` is 1 if the claim stopped short although jobs may remain.
--          With `past`, a fourth item may say how far it got, as JSON.
--          A fifth lists the completions that were refused, if any were, as [id, refusal, ...].
-- Traits   batch=250 receipt argv3=tallied_queues
local choosing = require("lib.deliveries.choosing")
local clock = require("lib.work.clock")
local defaults = require("lib.jobs.defaults")
local histograms = require("lib.counters.histograms")
local jobs = require("lib.jobs.jobs")
local keys = require("lib.work.keys")
local leases = require("lib.deliveries.leases")
local lifecycle = require("lib.jobs.lifecycle")
local records = require("lib.jobs.records")
local script = require("lib.work.script")
local writes = require("lib.work.writes")

-- Large payloads end a call early, so that it never copies much. As in lib/work/each.lua, which a claim does not load.
local REPLY_BYTES = 4 * 1024 * 1024
local READY = { ready = true }

-- Returns the refused ones as {id, refusal, ...}, if there are any.
local function complete(work, completions)
  local endings, finished, refusals = require("lib.jobs.endings"), {}, nil
  for i = 1, #completions / 3 do
    finished[i] = completions[3 * i - 2]
  end
  jobs.load(work, finished)
  for i = 1, #finished do
    local job = jobs.get(work, finished[i])
    local refusal = not job and "not_found" or leases.surrender(job, completions[3 * i - 1])
    if refusal then
      refusals = refusals or {}
      table.insert(refusals, finished[i])
      table.insert(refusals, refusal)
    else
      endings.complete(work, job, completions[3 * i])
    end
  end
  return refusals
end

local function start(work, job, request)
  job.lease, job.unfenced, job.dequeued_at = request.lease, request.unfenced or false, clock.now
  job.lease_period_ms = request.lease_ms or job.lease_ms or request.default_lease_ms
  job.deadline = leases.deadline(job, clock.now)
  if request.lane == "relay" then
    require("lib.deliveries.relay").stamp(job)
  end
  -- A job cannot have waited from before its creation, which its id gives.
  local created_at, ready_at = tonumber(string.sub(job.id, 1, 13)) or 0, job.ready_at or 0
  histograms.add(work, job.queue, "wait", clock.now - (ready_at > created_at and ready_at or created_at))
  lifecycle.move(work, job, "in_flight")
end

-- Returns the reply, and the bytes that are left for later claims.
local function claim(work, choice, request, bytes_left)
  local lane, queues, limit = request.lane or defaults.lane, request.queues or {}, request.limit
  local delivered, claimed, n, is_cut_short = {}, {}, 0, false

  -- Returns whether the job was started, and whether the claim can take another.
  local function deliver(job)
    local is_expired = work.format > 1 and job.expires_at and job.expires_at <= clock.now
    if is_expired then
      local copied_bytes = work.copied_bytes or 0
      require("lib.jobs.endings").kill(work, job, "expired")
      choice.has_expired = true
      bytes_left = bytes_left - ((work.copied_bytes or 0) - copied_bytes)
    else
      start(work, job, request)
      local view = request.as_stored and not job.has_data and records.finish(job)
        or require("lib.jobs.views").whole(work, job)
      n, bytes_left = n + 1, bytes_left - #view
      delivered[n], claimed[n] = view, job.id
    end
    return not is_expired, n < limit and bytes_left > 0
  end

  local chosen, found_in, has_given_up, headway
  if request.past then
    local overtaking = require("lib.deliveries.overtaking")
    chosen, found_in, headway = overtaking.choose(work, choice.chosen, lane, queues, limit, request.past)
  else
    chosen, found_in, has_given_up = choosing.choose(work, choice, lane, queues, limit, deliver)
  end
  jobs.load(work, chosen)
  for i = 1, #chosen do
    local job = bytes_left > 0 and jobs.check_listed(work, chosen[i], found_in[i], READY)
    if job then
      deliver(job)
    end
  end
  if work.flow then
    require("lib.flow.reviews").run(work)
    -- A job may have been let go of where this claim had looked already, or into a ready set, which it joins only at
    -- the commit. One that has expired or is damaged may have used up its queue's room.
    is_cut_short = n < limit
      and (choice.has_expired or next(work.damaged) or bytes_left <= 0 or require("lib.flow.holds").is_any_left(work))
  end
  return { delivered, claimed, (has_given_up or is_cut_short or n < #chosen) and 1 or 0, headway }, bytes_left
end

local function add_refusals(reply, refusals)
  if refusals then
    reply[4], reply[5] = reply[4] or false, refusals
  end
end

local function claim_all(work, requests)
  -- Completions come first, so that the claims find the room that those free.
  local refusals = {}
  for i, request in ipairs(requests) do
    refusals[i] = request.complete and complete(work, request.complete) or false
  end
  if work.flow then
    require("lib.flow.reviews").run(work)
  end
  local replies, receipt, choice, bytes_left = {}, {}, choosing.new(), REPLY_BYTES
  for i, request in ipairs(requests) do
    if bytes_left > 0 then
      replies[i], bytes_left = claim(work, choice, request, bytes_left)
    else
      replies[i] = { {}, {}, 1 }
    end
    add_refusals(replies[i], refusals[i])
    receipt[i] = replies[i][2]
  end
  if next(work.rooms) then
    require("lib.queues.throttle").spend(work)
  end
  if bytes_left < REPLY_BYTES and not work.upkeep_at then
    writes.later(work, "HSET", keys.meta, "upkeep_at", clock.now)
  end
  return replies, work.changed[1] ~= nil and receipt
end

-- The first reply was lost: hand over the same jobs, as far as they are still this caller's.
local function replay(work, requests, receipt)
  local views, replies = require("lib.jobs.views"), {}
  for i, claimed in ipairs(receipt) do
    local delivered, still_held = {}, {}
    jobs.load(work, claimed)
    for _, id in ipairs(claimed) do
      local job = jobs.get(work, id)
      if job and job.lease == requests[i].lease then
        delivered[#delivered + 1], still_held[#still_held + 1] = views.whole(work, job), id
        leases.renew(work, job)
      end
    end
    replies[i] = { delivered, still_held, 1 }
  end
  return replies
end

return script.run(claim_all, replay)
