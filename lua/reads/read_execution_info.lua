-- An execution with its payload, result and attempts.
--
-- Keys: executions, x:ID, and what may hold it back.
-- Arguments: its id.
-- Replies: {view, payload and result where they are apart, earlier attempts as documents}, or nothing.

call.register('read_execution_info', call.READS, function(id)
  local x, fields = executions.find(id), {}
  if not x then
    return false
  end
  for index = 1, x.attempts - 1 do
    fields[index] = 'attempt:' .. index - 1
  end
  local earlier = store.get_many(side.key(x), fields)
  return { describe.describe_all({ id })[1], side.blob_apart(x, 'payload'), side.blob_apart(x, 'result'), earlier }
end)
