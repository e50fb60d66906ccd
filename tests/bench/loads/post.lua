-- For wrk: numbered jobs. Its last line is the replies, the errors and the seconds taken.
local n = 0
local headers = { ["Content-Type"] = "application/json" }
local job = '{"queue":"default","type":"noop","retention":{"completed_ms":0},"payload":{"n":%d,"text":"%s"}}'

function request()
  n = n + 1
  return wrk.format("POST", "/jobs", headers, job:format(n, ("x"):rep(104 - #tostring(n))))
end

function done(summary)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print(summary.requests, failed, summary.duration / 1e6)
end
