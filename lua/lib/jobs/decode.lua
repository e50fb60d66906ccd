-- decode(id, record) returns the job, or false if its record is damaged. records.lua describes a record's parts.
local heads = require("lib.jobs.heads")
local records = require("lib.jobs.records")

-- Neither can occur inside a JSON string, where its quotes would be escaped.
local STATE_MARK, TAIL_MARK = ',"status":"', ',"payload":'
local HELD_STATUS = require("lib.queues.places").HELD_STATUS
local find, sub = string.find, string.sub

local function is_whole(state)
  local status = state.status
  if status == "in_flight" then
    return state.lease and state.lease_period_ms and state.dequeued_at
  elseif status == "completed" or status == "dead" then
    return state.purge_at
  end
  return (status == "ready" or status == "scheduled") and (not state.held_by or HELD_STATUS[state.held_by] == status)
end

-- Jobs in a batch have much in common, so each text is decoded once.
local details_by_text, state_by_text = {}, {}

local function decode_details(text)
  local fields, has_state = heads.decode(text .. "}")
  details_by_text[text] = fields and not has_state and fields.queue and fields.type and records.details(fields, text)
  return details_by_text[text]
end

local function decode_state(text)
  local state, _, has_details = heads.decode("{" .. text .. "}")
  state_by_text[text] = state and not has_details and is_whole(state) and state
  return state_by_text[text]
end

return function(id, record)
  local state_at, tail_at = find(record, STATE_MARK, 1, true), find(record, TAIL_MARK, 1, true) or #record
  local details, state
  if state_at and state_at < tail_at then
    local details_text, state_text = sub(record, 1, state_at - 1), sub(record, state_at + 1, tail_at - 1)
    state = state_by_text[state_text] or decode_state(state_text)
    details = state and (details_by_text[details_text] or decode_details(details_text))
  end
  if not details then
    -- The first release writes a head's fields in any order.
    local head = heads.decode(sub(record, 1, tail_at - 1) .. "}")
    if not (head and head.queue and head.type and is_whole(head)) then
      return false
    end
    details, state = records.split_head(head)
  end
  local lacks_time = state.status == "scheduled" and not (details.__index.ready_at or state.held_by)
  if lacks_time or tail_at == #record and not state.has_data then
    return false
  end
  return records.new_job(id, details, state, sub(record, tail_at))
end
