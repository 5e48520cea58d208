-- Parks a waiting execution.
--
-- Keys: executions, its queue, parked:*, parked_routes:LANE.
-- Arguments: its id.
-- Replies: nothing.

call.register('block_route', call.WRITES, function(id)
  local x = executions.get(id)
  if not executions.is_ready(x) and not x.parked then
    executions.wrong_state('not_eligible', x, 'only queued work can be parked')
  end
  x.state, x.parked = 'blocked', true
  executions.save(x)
end)
