-- Makes an arriving graph a running flow. Its backlog then brings the members into the indexes.
--
-- Keys: flows, flow_list, f:ID:*, executions, and the indexes of its first members.
-- Arguments: the flow's id; the graph's digest; how many members and edges it must have.
-- Replies: nothing.

call.register('commit_graph', call.WRITES, function(id, digest, member_count, edge_count)
  local flow = build.arriving(id, digest)
  if flow and (flow.members ~= member_count or flow.edges ~= edge_count) then
    call.refuse('busy', 'part of flow ' .. text.id(id) .. ' was lost on its way; submit it again')
  elseif flow then
    flow.arriving = nil
    flows.list(flow)
    build.start(flow)
  end
end)
