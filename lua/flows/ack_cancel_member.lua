-- Cancels one member of a cancelled flow, if it is affected.
--
-- Keys: flows, executions, and the member's indexes.
-- Arguments: the flow's id; the member's id.
-- Replies: nothing.

call.register('ack_cancel_member', call.WRITES, function(flow_id, id)
  local flow, x = flows.get(flow_id), executions.get(id)
  if not x.member or x.member.flow ~= flow_id then
    call.refuse('invalid_input', 'execution ' .. text.id(id) .. ' is not a member of flow ' .. text.id(flow_id))
  elseif not flow.cancel then
    flows.wrong_state(flow, 'it has not been cancelled')
  end
  members.cancel_if_affected(x)
end)
