-- Stages an edge that the caller found to close no cycle at this revision.
--
-- Keys: flows, f:ID:*, executions.
-- Arguments: the flow's id; the upstream's id; the downstream's id; the revision.
-- Replies: the new revision.

call.register('stage_dependency_edge', call.GROWS, function(flow_id, upstream, downstream, revision)
  local flow = flows.load_open(flow_id)
  if flow.revision ~= revision then
    local problem = string.format('the graph is at revision %d, not %.0f; read it again', flow.revision, revision)
    call.refuse('stale_graph_revision', problem)
  end
  local first, second = executions.get(upstream), executions.get(downstream)
  members.named(first, flow_id)
  local member = members.named(second, flow_id)
  if edges.state(flow_id, upstream, downstream) then
    call.refuse('conflict', 'the edge from ' .. text.id(upstream) .. ' to ' .. text.id(downstream) .. ' exists already')
  end
  limits.check('edges in the flow', flow.edges + 1, limits.FLOW_EDGES)
  member.staged = member.staged + 1
  edges.link(flow, upstream, downstream, 'staged')
  build.note_readiness(second)
  executions.save(second)
  flows.save(flow)
  return flow.revision
end)
