-- Stores some members of an arriving graph, unless it has them.
--
-- Keys: flows, flow_of, f:ID:members, f:ID:names, executions.
-- Arguments: the flow's id; the graph's digest; how many members come before these; their specs and items.
-- Replies: nothing.

call.register('add_graph_members', call.GROWS, function(id, digest, first, batch_specs, items)
  local flow = build.arriving(id, digest)
  if flow and flow.members == first then
    submission.prepare(batch_specs, items)
    for _, item in ipairs(items) do
      build.create(flow, item, batch_specs[item[2]])
    end
    flows.save(flow)
  end
end)
