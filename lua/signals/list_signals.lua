-- The signals that an execution has received, in order.
--
-- Keys: executions, x:ID.
-- Arguments: its id; how many to pass over; how many to list at most.
-- Replies: {signals, whether more follow}.

call.register('list_signals', call.READS, function(id, first, limit)
  local x, list, bytes = executions.get(id), {}, 0
  while #list < math.min(limit, x.signals - first) and bytes < limits.PAGE_BYTES do
    list[#list + 1] = signals.view(x, first + #list)
    bytes = bytes + signals.size(list[#list])
  end
  return { list, first + #list < x.signals }
end)
