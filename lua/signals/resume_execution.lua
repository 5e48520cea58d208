-- Ends a wait whatever its condition.
--
-- Keys: executions, due, x:ID*, and its indexes.
-- Arguments: the execution's id.
-- Replies: nothing.

local PROBLEMS = {
  delayed = 'it runs when its delay is over, and only a suspended execution can be resumed',
  suspended = 'it waits for its children, and goes on when they have ended',
}

call.register('resume_execution', call.WRITES, function(id)
  local x = executions.get(id)
  if not x.wait then
    executions.wrong_state('not_suspended', x, PROBLEMS[x.state] or 'only a suspended execution can be resumed')
  end
  waits.wake(x, 'operator', {})
end)
