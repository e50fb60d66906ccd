-- Every key and channel name. docs/storage.md says what each holds.
--
-- Scripts declare two keys: <prefix>meta, and <prefix>fence, which never exists. While a Cluster slot
-- migrates, Redis refuses such a pair with TRYAGAIN up front instead of stopping the script half-way.
local prefix = string.match(KEYS[1] or "", "^(headrace:{.+}:)meta$")
if not prefix then
  error({ err = "ERR the first key must be headrace:{NAMESPACE}:meta" })
end

return {
  meta = KEYS[1],
  scheduled = prefix .. "scheduled",
  leases = prefix .. "leases",
  finished = prefix .. "finished",
  settings = prefix .. "settings",
  blocked = prefix .. "blocked",
  crons = prefix .. "crons",
  ticks = prefix .. "ticks",
  hooks = prefix .. "hooks",
  totals = prefix .. "totals",
  workers = prefix .. "workers",
  events = prefix .. "events",
  prefix = prefix,

  -- Each of these is completed by what its comment names.
  job = prefix .. "job:", -- id
  data = prefix .. "data:", -- id
  errors = prefix .. "errors:", -- id
  outcome = prefix .. "outcome:", -- id
  damaged = prefix .. "damaged:", -- id
  ready = prefix .. "ready:", -- lane:queue
  ids = prefix .. "ids:", -- status:lane:queue
  fronts = prefix .. "fronts:", -- lane
  queues = prefix .. "queues:", -- lane, or "configured"
  starts = prefix .. "starts:", -- queue
  requests = prefix .. "requests:", -- client
  tally = prefix .. "tally:", -- minutes since 1970
  cron = prefix .. "cron:", -- group
  unique = prefix .. "unique:", -- key space:unique key
  receipt = prefix .. "receipt:", -- sender
  worker = prefix .. "worker:", -- consumer
  inbox = prefix .. "inbox:", -- process
}
