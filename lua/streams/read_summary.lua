-- An attempt's summary.
--
-- Keys: executions, x:ID.
-- Arguments: the execution's id; the attempt.
-- Replies: its document {version, JSON}, or nothing.

call.register('read_summary', call.READS, function(id, attempt)
  local x = executions.find(id)
  return x and side.get(x, 'summary:' .. attempt)
end)
