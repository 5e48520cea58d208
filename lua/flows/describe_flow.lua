-- A flow and its counts.
--
-- Keys: flows.
-- Arguments: its id.
-- Replies: its document, or nothing.

call.register('describe_flow', call.READS, function(id)
  local flow = flows.find(id)
  return flow and cmsgpack.pack(flow)
end)
