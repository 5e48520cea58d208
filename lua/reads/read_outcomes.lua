-- The records and results of executions.
--
-- Keys: executions, x:ID.
-- Arguments: a list of ids.
-- Replies: for each, {record, result if it is apart}, or nothing.

call.register('read_outcomes', call.READS, function(ids)
  executions.need(ids)
  local outcomes = {}
  for index, id in ipairs(ids) do
    local x = executions.find(id)
    outcomes[index] = x and { x.packed, side.blob_apart(x, 'result') }
  end
  return outcomes
end)
