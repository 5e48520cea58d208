-- Ends a wait whatever its condition.
--
-- Keys: executions, due, x:ID*, and its indexes.
-- Arguments: the execution's id.
-- Replies: nothing.

call.register('resume_execution', call.WRITES, function(id)
  local x = executions.get(id)
  if not x.wait then
    executions.refuse('not_suspended', x, 'it waits for no signal or time')
  end
  waits.wake(x, 'operator', {})
end)
