-- Cancels an execution, unless it is cancelled already. A damaged one is set aside, which no timer may ever do.
--
-- Keys: executions, and its indexes and flow.
-- Arguments: its id; the reason.
-- Replies: nothing.

call.register('cancel_execution', call.WRITES, function(id, reason)
  local stored = executions.stored(id)
  if stored and not stored.state then
    executions.load_or_set_aside(id)
  elseif executions.get(id).state ~= 'cancelled' then
    transition.terminate(executions.get_unfinished(id), 'cancelled', transition.permanent(reason))
  end
end)
