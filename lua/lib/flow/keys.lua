-- The keys of flow control. They are apart from lib/work/keys.lua, so that other calls need not make them.
local prefix = require("lib.work.keys").prefix

return {
  meta = prefix .. "meta",
  spares = prefix .. "spares",
  expiries = prefix .. "expiries",
  reviews = prefix .. "reviews",
  halted = prefix .. "halted",
  budgets = prefix .. "budgets",

  -- Each of these is completed by what its comment names. A pool is "budget,bucket", and turns are named for their
  -- place, "lane:queue", to which a pool's add ",<length>:<pool>".
  sequence = prefix .. "sequence:", -- sequence
  debounce = prefix .. "debounce:", -- key
  open = prefix .. "open:", -- "debounce" or "batch":key
  ungrouped = prefix .. "ungrouped:", -- turns
  grouped = prefix .. "grouped:", -- turns
  turns = prefix .. "turns:", -- turns,priority
  group = prefix .. "group:", -- turns,priority,group
  budget = prefix .. "budget:", -- budget
  buckets = prefix .. "buckets:", -- budget
  costs = prefix .. "costs:", -- budget, or pool
  line = prefix .. "line:", -- lane:queue,<length>:<pool> for each pool,group
}
