#!lua
-- (new) -> ready | scheduled. A full Redis refuses it.
--
-- Requests  how many jobs each caller brings, or {count, on_duplicate}; its jobs are stored all or not at all
-- ARGV[3..] two texts per job: its options, and its body
-- Reply     one for the whole batch: {"calls": [[[id, n], ...], ...], "heads": [...]}. heads[n] describes
--           the job. For a duplicate or a fold, both are those of the job that stands for it. In place of
--           its list, a refused call gets {"queue", "max_size"}, {"duplicate": the job's position} or {"flow": why}.
-- Traits    batch=1000 receipt replicas=always
local intake = require("lib.jobs.intake")
local script = require("lib.work.script")
local settings = require("lib.queues.settings")
local views = require("lib.jobs.views")

-- Adds the job to the reply's heads. Returns the text that closes its [id, n] pair.
local function describe(described, job, fate)
  local extra = ',"folded":' .. tostring(fate == "folded") .. ',"duplicate":' .. tostring(fate == "duplicate")
  described[#described + 1] = views.summary(job, extra)
  return string.format('",%d]', #described - 1)
end

local function enqueue(work, described, first, count, on_duplicate)
  local pieces = { "[" }
  for i = 0, count - 1 do
    local options = intake.read_options(ARGV[first + 2 * i])
    if on_duplicate == "replace" then
      require("lib.jobs.duplicates").remove_holder(work, options.head)
    end
    local job, holder, fate = intake.create(work, options, ARGV[first + 2 * i + 1])
    -- New jobs with the same options differ only in their ids and bodies, so they share a head.
    local closing = holder and describe(described, holder, fate) or described.by_options[options]
    if not closing then
      closing = describe(described, job)
      described.by_options[options] = not options.is_controlled and closing
    end
    pieces[3 * i + 2], pieces[3 * i + 3], pieces[3 * i + 4] = i == 0 and '["' or ',["', (job or holder).id, closing
  end
  pieces[3 * count + 2] = "]"
  return table.concat(pieces)
end

return script.run(function(work, requests)
  local calls, described, first = {}, { by_options = {} }, 3
  local may_refuse = settings.are_any(work) or intake.are_any_controlled()
  for i, request in ipairs(requests) do
    local count, on_duplicate = request, nil
    if type(request) == "table" then
      count, on_duplicate = request.count, request.on_duplicate
    end
    calls[i] = (on_duplicate or may_refuse)
      and require("lib.jobs.admission").refusal(work, first, count, on_duplicate)
      or enqueue(work, described, first, count, on_duplicate)
    first = first + 2 * count
  end
  return { '{"calls":[' .. table.concat(calls, ",") .. '],"heads":[' .. table.concat(described, ",") .. "]}" }
end)
