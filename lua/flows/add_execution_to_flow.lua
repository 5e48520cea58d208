-- Adds one member to a draft or running flow.
--
-- Keys: flows, flow_of, f:ID:*, executions, and the member's indexes.
-- Arguments: the flow's id; specs and items, one of each.
-- Replies: nothing.

call.register('add_execution_to_flow', call.GROWS, function(id, batch_specs, items)
  flows.get(id)
  local item = items[1]
  local taken = store.get(flows.key(id, 'names'), item[5].name)
  if taken == item[1] then
    return
  elseif taken then
    call.refuse('conflict', 'flow ' .. text.id(id) .. ' already has a member ' .. text.quoted(item[5].name))
  end
  local flow = flows.load_open(id)
  limits.check('members in the flow', flow.members + 1, limits.FLOW_MEMBERS)
  submission.prepare(batch_specs, items)
  build.create(flow, item, batch_specs[1])
  flows.save(flow)
end)
