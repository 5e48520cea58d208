-- Flips a flow to cancelled, unless it has ended or been cancelled.
--
-- Keys: flows, f:ID:*, executions, and the indexes of its first members.
-- Arguments: the flow's id; the policy.
-- Replies: {its state, whether it had ended already}.

call.register('cancel_flow_header', call.WRITES, function(id, policy)
  local flow = flows.get(id)
  if flow.state ~= 'draft' and flow.state ~= 'running' then
    return { flow.state, true }
  end
  -- Nothing else would ever end a draft's members.
  flows.flip(flow, flow.state == 'draft' and 'all_members' or policy)
  return { flow.state, false }
end)
