-- Creates jobs, each from two JSON texts: its options, and its body ({"payload": ...}).
local clock = require("lib.work.clock")
local counts = require("lib.counters.counts")
local defaults = require("lib.jobs.defaults")
local heads = require("lib.jobs.heads")
local ids = require("lib.jobs.ids")
local jobs = require("lib.jobs.jobs")
local lifecycle = require("lib.jobs.lifecycle")
local records = require("lib.jobs.records")

local intake = {}

local NO_STATE = {}

-- Jobs in a batch often have the same options, so each text is read once.
local options_by_text = {}

-- Python checks its callers' input in full. This catches slips in a call typed by hand.
local function check(head)
  if not (head and head.queue and head.type) then
    error({ err = "ERR a job's options must be a JSON object with a queue, a type and well-typed fields" })
  elseif head.unique_key and not require("lib.jobs.unique").SCOPES[head.unique_while or "queued"] then
    error({ err = "ERR unique_while must be queued, active or exists" })
  end
end

-- Returns {head, details, status, checkpoint?}, where `head` has the fields that such a job starts with.
-- A text that `is_exact` may go into records as it is.
function intake.read_options(text, is_exact)
  local options = options_by_text[text]
  if options then
    return options
  end
  local head, has_state = heads.decode(text)
  check(head)
  local details = has_state and records.split_head(head)
    or records.details(head, is_exact and string.sub(text, 1, -2) or false)
  options = { head = head, details = details, status = "ready", checkpoint = head.checkpoint }
  if head.unique_key and not head.unique_while then
    head.unique_while, details.text = "queued", details.text and details.text .. ',"unique_while":"queued"'
  end
  if head.delay_ms then
    head.ready_at, head.delay_ms, details.text = math.min(clock.now + head.delay_ms, defaults.latest_time), nil, false
  end
  if head.checkpoint then
    head.checkpoint, details.text = nil, false
  end
  if lifecycle.is_controlled(head) or head.expires_in_ms then
    require("lib.flow.intake").read(options)
  end
  if (head.ready_at or 0) > clock.now then
    options.status = "scheduled"
  end
  options_by_text[text] = options
  return options
end

-- Whether any of a call's jobs uses flow control. They are pairs of texts, from ARGV[3] on.
function intake.are_any_controlled(is_exact)
  for i = 3, #ARGV, 2 do
    if (options_by_text[ARGV[i]] or intake.read_options(ARGV[i], is_exact)).is_controlled then
      return true
    end
  end
end

-- Returns the new job. Or else nil, the job that stands for it, and "duplicate" or "folded".
function intake.create(work, options, body)
  if string.sub(body, 1, 11) ~= '{"payload":' then
    error({ err = 'ERR a job\'s body must start with {"payload":' })
  end
  local open = options.is_controlled and require("lib.flow.intake").prepare(work, options, body)
  if open then
    return nil, open, "folded"
  end
  local holder = options.head.unique_key and require("lib.jobs.unique").holder(work, options.head)
  if holder then
    return nil, holder, "duplicate"
  end

  local is_inline = #body <= records.INLINE_BYTES
  local tail = is_inline and "," .. string.sub(body, 2) or "}"
  local job = records.new_job(ids.next(work), options.details, NO_STATE, tail)
  if not is_inline then
    jobs.set_data(work, job, "body", body)
  end
  if options.checkpoint then
    jobs.set_data(work, job, "checkpoint", options.checkpoint)
  end
  counts.add(work, job.queue, "enqueued")
  lifecycle.move(work, job, options.status)
  if options.role == "open" then
    require("lib.flow.folding").open(work, job)
  end
  return job
end

return intake
