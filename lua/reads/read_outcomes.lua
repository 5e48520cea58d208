-- The records and results of the first executions, as far as their results fit.
--
-- Keys: executions, x:ID.
-- Arguments: a list of ids; how many bytes of results fit; whether to take the result that passes that too.
-- Replies: for each of the first ids, {record, result if it is apart}, or nothing.

call.register('read_outcomes', call.READS, function(ids, room, may_pass)
  executions.need(ids)
  local outcomes = {}
  for index, id in ipairs(ids) do
    local x = executions.find(id)
    local size = x and (x.result_bytes or #(x.result or '')) or 0
    if room <= 0 or size > room and not may_pass then
      break
    end
    outcomes[index], room = x and { x.packed, side.blob_apart(x, 'result') }, room - size
  end
  return outcomes
end)
