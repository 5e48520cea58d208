-- Delivers a named signal by execution id.
--
-- Keys: executions, x:ID*, and its indexes.
-- Arguments: the execution's id; the signal.
-- Replies: {signal id, effect}.

call.register('signal_execution', call.WRITES, function(id, signal)
  return signals.deliver(executions.get(id), signal, false, false)
end)
