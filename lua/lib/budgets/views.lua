-- A budget or a bucket as JSON, for a reply.
local clock = require("lib.work.clock")
local pools = require("lib.budgets.pools")

local views = {}

local function live_figures(pool, view)
  local policy = pools.policy(pool)
  view.allocation, view.strategy = policy.allocation, policy.strategy
  view.available, view.paused_until = pools.available(pool), pools.paused_until(pool)
  -- By place: true where the pool keeps jobs waiting, and will come to them by itself.
  view.waited_in = not view.paused_until and pool.record.parked or nil
  return cjson.encode(view)
end

function views.budget(work, budget)
  local record = budget.record
  return live_figures(pools.get(work, budget.key), {
    key = budget.key, held = record.held or 0, created_at = record.created_at, updated_at = record.updated_at,
    is_wholly_paused = (record.paused_until or 0) > clock.now,
  })
end

function views.bucket(pool)
  local record = pool.record
  return live_figures(pool, { bucket = pool.bucket, held = record.held or 0, has_own_policy = record.policy ~= nil })
end

-- The budget, or one of its buckets.
function views.either(work, budget, bucket)
  return bucket and views.bucket(pools.get(work, budget.key, bucket)) or views.budget(work, budget)
end

return views
