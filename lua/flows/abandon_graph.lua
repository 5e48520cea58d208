-- Removes part of a graph that was refused while it arrived.
--
-- Keys: flows, flow_of, f:ID:*, executions.
-- Arguments: the flow's id; the graph's digest.
-- Replies: whether any of it may be left.

call.register('abandon_graph', call.WRITES, function(id, digest)
  local flow = flows.stored(id)
  return flow and flow.arriving == digest and trim.flow(flow) > 0
end)
