-- A flow's members and their children, in the order they were added.
--
-- Keys: flows, f:ID:members, executions.
-- Arguments: the flow's id; how many to pass over; how many to list.
-- Replies: {views, whether more follow}.

call.register('list_flow_members', call.READS, function(id, first, limit)
  local flow = flows.get(id)
  if limit == 0 then
    return { {}, false }
  end
  local ids = store.call('LRANGE', flows.key(id, 'members'), first, first + limit - 1)
  return { describe.describe_all(ids), first + limit < flow.members }
end)
