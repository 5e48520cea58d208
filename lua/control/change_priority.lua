-- Changes the priority of an unfinished execution.
--
-- Keys: executions, and its queue.
-- Arguments: its id; the priority.
-- Replies: nothing.

call.register('change_priority', call.WRITES, function(id, priority)
  local x = executions.get_unfinished(id)
  x.priority = priority
  executions.save(x)
end)
