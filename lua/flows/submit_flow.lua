-- Submits and starts a whole graph that is small enough for one step.
--
-- Keys: flows, flow_list, flow_of, f:ID:*, executions, and the indexes of its members.
-- Arguments: the flow's own fields; specs and items of its members; its edges as upstream and downstream ids in turn.
-- Replies: whether the flow existed already.

call.register('submit_flow', call.GROWS, function(fields, batch_specs, items, edge_ids)
  submission.prepare(batch_specs, items)
  submission.check_limits_exist(fields.quota, fields.budget)
  if flows.stored(fields.id) then
    return not build.arriving(fields.id, false)
  end
  local flow = flows.create(fields, 'running')
  edges.link_all(flow, edge_ids)
  for _, item in ipairs(items) do
    build.create(flow, item, batch_specs[item[2]])
  end
end)
