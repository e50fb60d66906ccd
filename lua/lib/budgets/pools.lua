-- A pool is the tokens of one bucket of a budget. Bindings without a bucket share the pool of the bucket "".
--
-- Its record is the field "pool:<bucket>" of the budget's hash, and is removed when there is nothing in it. It has the
-- meter (see meters.lua) and these:
--   users, held   as for the budget
--   policy        the bucket's own, if it has one
--   paused_until  nothing starts from it before then
--   offered       by place: the cost of its jobs that wait only for a worker
--   parked        by place: true if jobs wait in its turns there (see standing.lua)
--   review_at     its time on the timer of reviews
local budgets = require("lib.budgets.budgets")
local clock = require("lib.work.clock")
local defaults = require("lib.jobs.defaults")
local keys = require("lib.flow.keys")
local meters = require("lib.budgets.meters")
local reviews = require("lib.flow.reviews")
local sets = require("lib.flow.sets")
local state = require("lib.flow.state")

local pools = {}

-- For a budget whose record was lost. Its jobs must not wait for it in silence.
local NO_LIMIT = { allocation = 1e12, strategy = { type = "while_in_flight" } }

local function review(work, pool)
  require("lib.budgets.dealing")(work, pool)
end

function pools.policy(pool)
  local record = pool.budget.record
  return pool.record.policy or record.strategy and record or NO_LIMIT
end

function pools.paused_until(pool)
  local time = math.max(pool.record.paused_until or 0, pool.budget.record.paused_until or 0)
  return time > clock.now and time or nil
end

function pools.available(pool)
  local record = pool.record
  if (record.paused_until or pool.budget.record.paused_until) and pools.paused_until(pool) then
    return 0
  end
  return meters.available(record, pools.policy(pool))
end

-- Has the jobs that are parked in it looked at: those of one place, or else all. `gained` is how many tokens are new.
function pools.ask_review(work, pool, place, gained)
  local parked = pool.record.parked
  if parked and (not place or parked[place.name]) then
    pool.to_deal, pool.is_changed = pool.to_deal or {}, true
    for name in next, place and { [place.name] = true } or parked do
      pool.to_deal[name] = (pool.to_deal[name] or 0) + (gained or 0)
    end
    reviews.ask(work, pool)
  end
end

local function load(work, name, key, bucket)
  local budget = budgets.get(work, key)
  local text = redis.call("HGET", budget.hash, "pool:" .. bucket)
  local record, policy = text and budgets.decode(text) or {}, budget.record
  local pool = {
    name = name, budget = budget, bucket = bucket, record = record, stored_held = record.held,
    -- As part of a key, where more may follow.
    sized_name = string.format("%d:", #name) .. name, review = review, is_changed = false,
  }
  if record.at and not record.policy and policy.previous and record.at < policy.updated_at then
    meters.change_policy(record, policy.previous, policy, policy.updated_at, bucket ~= "")
  end
  local before = meters.available(record, pools.policy(pool))
  meters.catch_up(record, pools.policy(pool))
  -- Upkeep has not come to it yet, and the commit will set its timer afresh.
  if record.review_at and record.review_at <= clock.now then
    pool.is_changed = true
    -- Only new tokens count as gained, or each slice of a long review would deal the same ones again.
    local was_paused = record.review_at <= math.max(record.paused_until or 0, policy.paused_until or 0)
    pools.ask_review(work, pool, nil, was_paused and math.huge or math.max(pools.available(pool) - before, 0))
  end
  return pool
end

-- No budget's key holds a comma.
function pools.get(work, key, bucket)
  local all, name = state(work).pools, key .. "," .. (bucket or "")
  all[name] = all[name] or load(work, name, key, bucket or "")
  return all[name]
end

-- The pool of each of these bindings. Its `signature` tells the list from any other.
function pools.of(work, bindings)
  local list = (work.flow or state(work)).bound[bindings]
  if not list then
    local first = pools.get(work, bindings[1].key, bindings[1].bucket)
    list = { first, signature = first.sized_name, line = false }
    for i = 2, #bindings do
      list[i] = pools.get(work, bindings[i].key, bindings[i].bucket)
      list.signature = list.signature .. list[i].sized_name
    end
    work.flow.bound[bindings] = list
  end
  return list
end

-- Adds to one of a record's counts. A count of 0 is left out.
function pools.add(record, field, amount)
  local sum = (record[field] or 0) + amount
  record[field] = sum > 0 and sum or nil
end

-- For "users" and "held", which the budget counts too.
function pools.count(pool, field, amount)
  pools.add(pool.record, field, amount)
  pools.add(pool.budget.record, field, amount)
  pool.is_changed, pool.budget.is_changed = true, true
end

-- The fewest tokens with which a parked job may go on. In a place that this call has not dealt to, one more may do.
local function fewest_awaited(pool)
  local fewest = math.huge
  for name in next, pool.record.parked do
    fewest = math.min(fewest, pool.awaited and pool.awaited[name] or 0)
  end
  return math.max(fewest, pools.available(pool) + 1)
end

-- When parked jobs may be able to go on, or else when a pool that nobody uses has nothing left to remember.
local function review_time(pool)
  local record, policy = pool.record, pools.policy(pool)
  if pool.is_postponed then
    return clock.now
  elseif record.parked then
    return pools.paused_until(pool) or meters.time_of(record, policy, fewest_awaited(pool))
  elseif not record.users then
    local time = math.max(meters.time_of(record, policy, math.huge) or 0, record.paused_until or 0)
    return time > 0 and time or nil
  end
end

local function tidy(work, pool)
  local record = pool.record
  if record.paused_until and record.paused_until <= clock.now then
    record.paused_until = nil
  end
  if record.offered and not next(record.offered) then
    record.offered = nil
  end
  local time = review_time(pool)
  time = time and math.min(time, defaults.latest_time)
  if time ~= record.review_at or time == clock.now then
    record.review_at = time
    reviews.set_time(work, "pool:" .. pool.name, time)
  end
  if record.held ~= pool.stored_held and pool.bucket ~= "" then
    local busiest = sets.get(work, keys.buckets .. pool.budget.key)
    if record.held then
      sets.add(work, busiest, pool.bucket, -record.held)
    else
      sets.remove(work, busiest, pool.bucket)
    end
  end
end

local function plan_field(hashes, budget, field, record)
  local fields = hashes[budget.hash] or { kept = {}, gone = {} }
  hashes[budget.hash] = fields
  if next(record) then
    local kept = fields.kept
    kept[#kept + 1] = field
    kept[#kept + 1] = cjson.encode(record)
  else
    fields.gone[#fields.gone + 1] = field
  end
end

-- For the commit. Adds what has changed to `hashes`, as {kept = {field, text, ...}, gone = {field, ...}} by key.
function pools.plan(work, hashes)
  for _, pool in next, work.flow.pools do
    if pool.is_changed then
      tidy(work, pool)
      plan_field(hashes, pool.budget, "pool:" .. pool.bucket, pool.record)
    end
  end
  for _, budget in next, work.flow.budgets do
    if budget.is_changed then
      plan_field(hashes, budget, "budget", budget.record)
    end
  end
end

-- Calls visit(pool) for one slice of a budget's pools. Returns the cursor for the next slice, or nil after the last.
function pools.scan(work, key, cursor, visit)
  local following, fields = unpack(redis.call("HSCAN", keys.budget .. key, cursor, "MATCH", "pool:*", "COUNT", 100))
  for i = 1, #fields, 2 do
    visit(pools.get(work, key, string.sub(fields[i], #"pool:" + 1)))
  end
  return following ~= "0" and following or nil
end

-- After a change to a whole budget: reviews one slice of its pools, and leaves the rest to upkeep.
function pools.review_all(work, key, cursor)
  local following = pools.scan(work, key, cursor or "0", function(pool)
    pool.is_changed = true
    pools.ask_review(work, pool, nil, math.huge)
  end)
  if following then
    reviews.postpone(work, "budget:" .. key .. "," .. following)
  end
end

return pools
