-- A flow and its counts.
--
-- Keys: flows.
-- Arguments: its id.
-- Replies: its document, or nothing.

call.register('describe_flow', call.READS, function(id)
  return flows.find(id) and store.get('flows', id)
end)
