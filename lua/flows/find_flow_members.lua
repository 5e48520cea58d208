-- The members with some names.
--
-- Keys: flows, f:ID:names.
-- Arguments: the flow's id; the names.
-- Replies: for each, the member's id or nothing. The list is empty if there is no such flow.

call.register('find_flow_members', call.READS, function(id, names)
  return flows.find(id) and store.get_many(flows.key(id, 'names'), names) or {}
end)
