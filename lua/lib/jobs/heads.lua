-- Decodes the JSON that comes before a job's payload, or a part of it, and checks what scripts compute with.
local heads = {
  -- The fields that change at each step of a job's life. records.lua keeps them apart from the rest, the details.
  IS_STATE = {
    id = true, status = true, lease = true, lease_period_ms = true, unfenced = true,
    dequeued_at = true, completed_at = true, purge_at = true, has_data = true,
    held_by = true, held_for = true, parked = true, freed_at = true,
  },
}

local IS_STATE, next, type = heads.IS_STATE, next, type

local TYPES = {
  queue = "string", type = "string", status = "string", lane = "string", lease = "string", checkpoint = "string",
  unique_key = "string", unique_while = "string", unique_space = "string",
  priority = "number", ready_at = "number", delay_ms = "number", dequeued_at = "number", purge_at = "number",
  attempts = "number", retry_limit = "number", stalls = "number", stall_limit = "number",
  timeout_ms = "number", lease_ms = "number", lease_period_ms = "number",
  disconnects = "number", error_count = "number",
  backoff = "table", retry_delay = "table", retention = "table",
  group = "string", sequence = "string", held_by = "string", expires_at = "number", expires_in_ms = "number",
  budgets = "table", debounce = "table", batch = "table",
}

local function is_number(value)
  return type(value) == "number"
end

local function are_bindings(list)
  for _, binding in next, list do
    if type(binding) ~= "table" or type(binding.key) ~= "string" or not is_number(binding.cost)
      or binding.bucket ~= nil and type(binding.bucket) ~= "string" then
      return false
    end
  end
  return list[1] ~= nil
end

local function is_policy(name, policy)
  if name == "budgets" then
    return are_bindings(policy)
  elseif name == "debounce" or name == "batch" then
    return type(policy.key) == "string" and is_number(policy.wait_ms or name == "batch" and 0)
      and is_number(policy.max_wait_ms or 0)
  elseif name == "retention" then
    return (policy.completed_ms == nil or is_number(policy.completed_ms))
      and (policy.dead_ms == nil or is_number(policy.dead_ms))
  elseif name == "backoff" then
    return is_number(policy.base_ms) and is_number(policy.exponent) and is_number(policy.jitter_ms)
      and (policy.scale_ms == nil or is_number(policy.scale_ms))
  end
  return is_number(policy.base_ms) and is_number(policy.max_ms) and (policy.jitter == nil or is_number(policy.jitter))
end

-- Returns nil unless scripts can safely work on the fields. Also says whether any are state, and whether any are not.
function heads.decode(text)
  local ok, fields = pcall(cjson.decode, text)
  if not ok or type(fields) ~= "table" then
    return nil
  end
  local has_state, has_details = false, false
  for name, value in next, fields do
    local expected = TYPES[name]
    if expected and (type(value) ~= expected or expected == "table" and not is_policy(name, value)) then
      return nil
    elseif IS_STATE[name] then
      has_state = true
    else
      has_details = true
    end
  end
  return fields, has_state, has_details
end

return heads
