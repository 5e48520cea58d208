-- Creates a draft, unless the id is taken.
--
-- Keys: flows, flow_list, upkeep.
-- Arguments: the flow's own fields.
-- Replies: nothing.

call.register('create_flow', call.GROWS, function(fields)
  submission.check_limits_exist(fields.quota, fields.budget)
  if not flows.stored(fields.id) then
    flows.create(fields, 'draft')
  end
end)
