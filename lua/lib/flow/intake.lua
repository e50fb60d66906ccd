-- What flow control adds to lib/jobs/intake.lua.
local clock = require("lib.work.clock")
local defaults = require("lib.jobs.defaults")
local formats = require("lib.work.formats")

local intake = {}

local function from_now(ms)
  return math.min(clock.now + ms, defaults.latest_time)
end

-- Moves what a job does not store from the head to the options, and turns its waits into times.
function intake.read(options)
  local head, details = options.head, options.details
  options.is_controlled = true
  if head.expires_in_ms then
    head.expires_at, head.expires_in_ms, details.text = from_now(head.expires_in_ms), nil, false
  end
  if head.budgets then
    options.policies = require("lib.budgets.bindings").take_policies(head.budgets)
    details.text = not options.policies and details.text
  end
  local wait_ms = head.debounce and head.debounce.wait_ms
  if head.batch then
    local fold = head.fold or { role = (head.ready_at or 0) > clock.now and "apart" or "open" }
    options.role, options.seen, head.fold, details.text = fold.role, fold.seen, nil, false
    wait_ms = fold.role == "open" and head.batch.wait_ms
  end
  if wait_ms then
    head.ready_at, details.text = from_now(wait_ms), false
  end
end

-- Whether a new job would go into one that is stored, and so needs no room. `seen` is shared by one caller's jobs.
function intake.would_fold(work, options, seen)
  local head = options.head
  if head.debounce then
    local debouncing = require("lib.flow.debouncing")
    local key = debouncing.key_of(head)
    local is_repeat = seen[key]
    seen[key] = true
    return is_repeat or debouncing.open_job(work, head)
  end
  return head.batch and require("lib.flow.folding").JOINS[options.role]
end

-- Makes ready for a job that admission.lua has passed. Returns the job that it was folded into, if it was.
function intake.prepare(work, options, body)
  local head = options.head
  formats.step(work)
  if options.policies then
    require("lib.budgets.bindings").create_budgets(work, head.budgets, options.policies)
  end
  if head.debounce then
    local debouncing = require("lib.flow.debouncing")
    local job = debouncing.open_job(work, head)
    if job then
      debouncing.fold(work, job, head, body)
    end
    return job
  elseif head.batch and require("lib.flow.folding").JOINS[options.role] then
    return require("lib.flow.folding").join(work, options, body)
  end
end

return intake
