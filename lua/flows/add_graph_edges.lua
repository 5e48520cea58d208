-- Stores some edges of an arriving graph, unless it has them.
--
-- Keys: flows, f:ID:edges, f:ID:down, f:ID:up.
-- Arguments: the flow's id; the graph's digest; how many edges come before these; their ends in turn.
-- Replies: nothing.

call.register('add_graph_edges', call.GROWS, function(id, digest, first, edge_ids)
  local flow = build.arriving(id, digest)
  if flow and flow.edges == first then
    edges.link_all(flow, edge_ids)
    flows.save(flow)
  end
end)
