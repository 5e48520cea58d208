-- Makes a staged edge hold its downstream member.
--
-- Keys: flows, flow_of, f:ID:*, executions, and the downstream's indexes.
-- Arguments: the flow's id; the upstream's id; the downstream's id.
-- Replies: the edge's state.

call.register('apply_dependency_to_child', call.WRITES, function(flow_id, upstream, downstream)
  flows.get(flow_id)
  local state = edges.find(upstream, downstream)
    or call.not_found('the edge from', text.id(upstream) .. ' to ' .. text.id(downstream))
  local first, second = executions.get(upstream), executions.get(downstream)
  local source = members.named(first, flow_id)
  if state ~= 'staged' then
    return state
  elseif second.attempts > 0 or second.grant then
    executions.wrong_state('already_started', second, 'it has been given to a worker, so its dependencies are fixed')
  end
  local flow, member = flows.load_open(flow_id), members.named(second, flow_id)
  source.outputs = source.outputs + 1
  member.staged, member.inputs, member.fired = math.max(member.staged - 1, 0), member.inputs + 1, nil
  if not record.FINAL[second.state] then
    second.state, second.parked = 'blocked', nil
  end
  local told = edges.telling(first)
  build.note_readiness(second)
  executions.save(first)
  flows.save(flow)
  edges.tell(flow_id, upstream, second, 'staged', told)
  return told
end)
