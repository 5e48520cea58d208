-- Lets a draft's members run.
--
-- Keys: flows, f:ID:*, executions, and the indexes of its first members.
-- Arguments: the flow's id.
-- Replies: nothing.

call.register('start_flow', call.WRITES, function(id)
  local flow = flows.get(id)
  if flow.state == 'cancelled' then
    flows.wrong_state(flow, 'it cannot be started')
  elseif flow.state ~= 'draft' then
    return
  end
  local unready = store.names(flows.key(id, 'unready'), nil, 1)[1]
  local member = unready and executions.get(unready).member
  if member then
    local problem = member.quorum and member.staged == 0
      and 'needs a quorum of ' .. member.quorum .. ' but comes after only ' .. member.inputs
      or 'has an edge that is staged but not applied'
    call.refuse('invalid_input', 'member ' .. text.quoted(member.name) .. ' ' .. problem)
  end
  build.start(flow)
end)
