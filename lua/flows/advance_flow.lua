-- Works off part of a flow's backlog.
--
-- Keys: flows, f:ID:*, executions, and the indexes of the members that it reaches.
-- Arguments: the flow's id.
-- Replies: whether any is left.

call.register('advance_flow', call.WRITES, function(id)
  local flow = flows.get(id)
  flows.touch(flow)
  return function()
    return flows.has_backlog(flow)
  end
end)
