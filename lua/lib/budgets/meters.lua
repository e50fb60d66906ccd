-- Counts a pool's tokens under each strategy. A meter is part of the pool's record, and has only what is not at rest:
--   running                while_in_flight: the cost of the jobs in flight. It is kept under every strategy
--   tokens, remainder, at  time_based: what was left at that time, and the part of a token, in allocation × ms
--   starts, spent          sliding_window: {time, cost, ...} for the starts in the window, and their total
local clock = require("lib.work.clock")

local meters = {}

-- Past this many, starts that are close together share an entry at the later time. That keeps a record small, and
-- gives their tokens back at most 1/64 of the window late.
local EXACT_STARTS, PARTS = 32, 64

function meters.capacity(policy)
  return policy.strategy.burst or policy.allocation
end

local function refill(meter, policy, time)
  local duration_ms = policy.strategy.duration_ms
  local gained = (meter.remainder or 0) + math.max(time - meter.at, 0) * policy.allocation
  meter.tokens, meter.remainder, meter.at = meter.tokens + math.floor(gained / duration_ms), gained % duration_ms, time
  if meter.tokens >= meters.capacity(policy) then
    meter.tokens, meter.remainder, meter.at = nil, nil, nil
  end
end

local function drop_old_starts(meter, policy)
  local starts, at = meter.starts, 1
  while starts[at] and starts[at] + policy.strategy.duration_ms <= clock.now do
    meter.spent, at = meter.spent - starts[at + 1], at + 2
  end
  if at > 1 then
    meter.starts, meter.spent = starts[at] and { unpack(starts, at) }, starts[at] and meter.spent
  end
end

function meters.forget(meter)
  meter.tokens, meter.remainder, meter.at, meter.starts, meter.spent = nil, nil, nil, nil, nil
end

-- Brings the meter up to now.
function meters.catch_up(meter, policy)
  local kind = policy.strategy.type
  if meter.tokens and kind == "time_based" then
    refill(meter, policy, math.max(clock.now, meter.at))
  elseif meter.starts and kind == "sliding_window" then
    drop_old_starts(meter, policy)
  elseif meter.tokens or meter.starts then
    meters.forget(meter)
  end
end

-- The time until a change of policy counts at the old rate.
-- With `stays_full`, a meter that is full by then is also full under the new policy, as one that is not stored is.
function meters.change_policy(meter, old, new, time, stays_full)
  if old.strategy.type == "time_based" and new.strategy.type == "time_based" then
    if meter.tokens then
      refill(meter, old, time)
    end
    if meter.tokens or not stays_full then
      meter.tokens, meter.at = meter.tokens or meters.capacity(old), time
    end
    meter.remainder = old.strategy.duration_ms == new.strategy.duration_ms and meter.remainder or nil
  end
  meters.catch_up(meter, new)
end

function meters.available(meter, policy)
  local kind = policy.strategy.type
  if kind == "time_based" then
    return meter.tokens or meters.capacity(policy)
  end
  local left = policy.allocation - (meter[kind == "sliding_window" and "spent" or "running"] or 0)
  return left > 0 and left or 0
end

local function log_start(meter, duration_ms, cost)
  local starts = meter.starts or {}
  local n, part_ms = #starts, duration_ms / PARTS
  local last = starts[n - 1]
  if last and (last >= clock.now or n > 2 * EXACT_STARTS and last >= clock.now - clock.now % part_ms) then
    starts[n - 1], starts[n] = math.max(last, clock.now), starts[n] + cost
  else
    starts[n + 1], starts[n + 2] = clock.now, cost
  end
  meter.starts, meter.spent = starts, (meter.spent or 0) + cost
end

function meters.spend(meter, policy, cost)
  local kind = policy.strategy.type
  if kind == "time_based" then
    meter.tokens, meter.at = meters.available(meter, policy) - cost, meter.at or clock.now
  elseif kind == "sliding_window" then
    log_start(meter, policy.strategy.duration_ms, cost)
  end
end

-- Undoes what spend() did at that time.
function meters.refund(meter, policy, cost, time)
  local starts = meter.starts
  if meter.tokens then
    meter.tokens = meter.tokens + cost
    meters.catch_up(meter, policy)
  elseif starts and time + policy.strategy.duration_ms > clock.now then
    for at = 1, #starts, 2 do
      -- A start from under another strategy has no entry.
      if starts[at] >= time and starts[at] <= time + policy.strategy.duration_ms / PARTS then
        cost = math.min(cost, starts[at + 1])
        starts[at + 1], meter.spent = starts[at + 1] - cost, meter.spent - cost
        return
      end
    end
  end
end

-- When time alone will have brought this many tokens, or all that it can. Nil if it brings none.
function meters.time_of(meter, policy, wanted)
  local duration_ms, starts = policy.strategy.duration_ms, meter.starts
  if meter.tokens then
    local lacking = math.min(wanted, meters.capacity(policy)) - meter.tokens
    return meter.at + math.ceil((lacking * duration_ms - (meter.remainder or 0)) / policy.allocation)
  elseif starts then
    local at, available = 1, policy.allocation - meter.spent + starts[2]
    while available < wanted and starts[at + 2] do
      at, available = at + 2, available + starts[at + 3]
    end
    return starts[at] + duration_ms
  end
end

return meters
