-- An execution without its payload.
--
-- Keys: executions, and what may hold it back.
-- Arguments: its id.
-- Replies: a list of its view, or an empty one.

call.register('describe_execution', call.READS, function(id)
  return describe.describe_all({ id })
end)
