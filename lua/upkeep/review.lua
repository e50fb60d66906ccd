#!lua flags=allow-oom
-- Lets go of held jobs whose time has come, or that another call had no moves left for. See lib/flow/reviews.lua.
--
-- Request  {}
-- Reply    how many reviews it handled
-- Traits   batch=1
local clock = require("lib.work.clock")
local each = require("lib.work.each")
local keys = require("lib.flow.keys")
local reviews = require("lib.flow.reviews")
local script = require("lib.work.script")

local function start(work, kind, name)
  local key, rest = string.match(name, "^([^,]*),?(.*)$")
  if kind == "pool" then
    -- Loading a pool whose time has come has it reviewed.
    require("lib.budgets.pools").get(work, key, rest)
  elseif kind == "budget" then
    require("lib.budgets.pools").review_all(work, key, rest)
  elseif kind == "line" then
    reviews.ask(work, require("lib.budgets.lines").named(work, name))
  elseif kind == "sequence" or kind == "debounce" then
    reviews.ask(work, require("lib.flow.sequences").get(work, kind, name))
  end
end

return script.run(each.request(function(work)
  local due = redis.call("ZRANGE", keys.reviews, "-inf", clock.now, "BYSCORE", "LIMIT", 0, 100)
  for i, member in ipairs(due) do
    local kind, name = string.match(member, "^([^:]*):?(.*)$")
    reviews.set_time(work, member, nil)
    start(work, kind, name)
    reviews.run(work)
    if kind == "budget" or work.flow.moves_left <= 0 then
      return i
    end
  end
  return #due
end))
