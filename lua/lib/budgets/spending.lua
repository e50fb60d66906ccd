-- What a job with budgets takes and gives back as it moves. lib/flow/flow.lua describes the arguments.
local defaults = require("lib.jobs.defaults")
local lifecycle = require("lib.jobs.lifecycle")
local lines = require("lib.budgets.lines")
local meters = require("lib.budgets.meters")
local pools = require("lib.budgets.pools")
local uses = require("lib.budgets.uses")

local spending = {}

local IS_UNFINISHED = lifecycle.IS_UNFINISHED

function spending.leave(work, job, status)
  local bindings, before = job.budgets, job.status
  if before == "ready" then
    lines.leave(work, job)
  elseif before == "in_flight" then
    for i, pool in ipairs(pools.of(work, bindings)) do
      pools.add(pool.record, "running", -bindings[i].cost)
      pool.is_changed = true
      if pools.policy(pool).strategy.type == "while_in_flight" then
        pools.ask_review(work, pool, nil, bindings[i].cost)
      end
    end
  end
  if IS_UNFINISHED[before] and not IS_UNFINISHED[status] then
    uses.count(work, job.id, bindings, -1)
  end
end

function spending.enter(work, job, before)
  local bindings, status = job.budgets, job.status
  if IS_UNFINISHED[status] and not IS_UNFINISHED[before] then
    uses.count(work, job.id, bindings, 1)
  end
  if status == "ready" then
    lines.join(work, job)
  elseif status == "in_flight" then
    for i, pool in ipairs(pools.of(work, bindings)) do
      pools.add(pool.record, "running", bindings[i].cost)
      pool.is_changed = true
      if before == "ready" then
        meters.spend(pool.record, pools.policy(pool), bindings[i].cost)
      end
    end
  end
end

-- For a job in flight that never reached its consumer.
function spending.refund(work, job)
  for i, pool in ipairs(pools.of(work, job.budgets)) do
    meters.refund(pool.record, pools.policy(pool), job.budgets[i].cost, job.dequeued_at)
    pools.ask_review(work, pool)
  end
end

-- Pauses the job's own pool of a budget until then, unless it is paused for longer.
function spending.pause(work, job, key, time)
  time = math.min(time, defaults.latest_time)
  for _, pool in ipairs(pools.of(work, job.budgets)) do
    if pool.budget.key == key then
      pool.record.paused_until, pool.is_changed = math.max(pool.record.paused_until or 0, time), true
    end
  end
end

return spending
