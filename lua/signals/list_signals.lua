-- The signals that an execution has received, in order.
--
-- Keys: executions, x:ID.
-- Arguments: its id; how many to pass over; how many to list.
-- Replies: {signals, whether more follow}.

call.register('list_signals', call.READS, function(id, first, limit)
  local x, list = executions.get(id), {}
  for number = first, math.min(first + limit, x.signals) - 1 do
    list[#list + 1] = signals.view(x, number)
  end
  return { list, first + limit < x.signals }
end)
