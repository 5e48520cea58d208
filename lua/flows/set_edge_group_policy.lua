-- Sets how a member that has no edge yet treats those to come.
--
-- Keys: flows, f:ID:unready, executions.
-- Arguments: the flow's id; the member's id; a policy {quorum, all_done, cancels_stragglers}.
-- Replies: nothing.

call.register('set_edge_group_policy', call.WRITES, function(flow_id, id, policy)
  local flow, x = flows.load_open(flow_id), executions.get(id)
  local member = members.named(x, flow_id)
  if member.staged + member.inputs > 0 then
    call.refuse('conflict', 'member ' .. text.quoted(member.name) .. ' already has an edge; set its policy first')
  end
  members.set_policy(member, policy)
  build.note_readiness(x)
  executions.save(x)
  flows.save(flow)
end)
