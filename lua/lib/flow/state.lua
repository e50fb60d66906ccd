-- Flow control's part of a unit of work. It is made on first use, so a call that needs none pays nothing.
return function(work)
  local flow = work.flow
  if not flow then
    flow = {
      -- By key: sorted sets as sets.lua sees them. Then those that have changed.
      sets = {}, changed_sets = {},
      -- By id: the jobs that flow control has moved, and those whose spare must be written or removed.
      jobs = {}, spares = {},
      -- By name: turns, budgets and pools. By a job's list of bindings: its pools.
      turns = {}, budgets = {}, pools = {}, bound = {},
      -- The places whose turns have been read.
      places = {},
      -- What is up for review: now, and at the end of the call.
      due = {}, due_last = {},
      -- How many more jobs this call may hold or let go of beyond those that it was asked about.
      moves_left = 200,
      -- The last turn given out, once this call has given one. How many budgets there are, once that is known.
      last_turn = false, budget_count = false,
      -- The jobs that were held when the call began, and have been let go of.
      let_go = {},
    }
    work.flow = flow
  end
  return flow
end
