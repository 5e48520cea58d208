-- Does what maintenance would to a lease that has run out, so that its slot is free for a reclaim grant.
--
-- Keys: executions, due, and its indexes and flow.
-- Arguments: the execution's id.
-- Replies: nothing.

call.register('expire_lease', call.WRITES, function(id)
  local x = executions.get(id)
  if x.state == 'active' then
    timers.fire(x)
  end
end)
