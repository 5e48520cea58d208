-- Working out what a damaged flow, edge or member held from the rest of its flow.
--
-- Each of these reads the whole flow or join in one step, which the limit on a flow's members bounds.

local function count_member(flow, x)
  -- This call's own changes are added to the counts later, so each member is counted in the state in which it was
  -- loaded.
  local state, member = x.was_state or x.state or select(2, damage.locate(x.id)), x.member or {}
  local count = record.FINAL[state] and state or 'unfinished'
  flow.counts[count] = flow.counts[count] + 1
  flow.blamed = flow.blamed + (members.is_blamed(member, state) and 1 or 0)
  flow.edges = flow.edges + (member.inputs or 0) + (member.staged or 0)
  if x.spec then
    flow.lanes[x.spec.lane] = true
  end
  if not member.held and not flow.cancel then
    flow.state = 'running'
  end
  if x.error and x.error[1] == orphans.FLOW_CANCELLED then
    flow.state, flow.cancel = 'cancelled', 'not_running'
  end
end

-- Saves and returns a flow made from its members.
function rebuild.rebuild_flow(id)
  local ids, listed_at = store.call('LRANGE', flows.key(id, 'members'), 0, -1), store.call('ZSCORE', 'flow_list', id)
  -- It is made as an arriving flow so that its entry in the list stays as it is.
  local flow = flows.create({ id = id, arriving = true }, 'draft')
  -- One that is not listed was arriving or being trimmed, and either way is trimmed now.
  flow.arriving, flow.trimming, flow.created_at = nil, not listed_at or nil, tonumber(listed_at) or call.now
  flow.timer = timer_index.of(timer_index.FLOW .. id)
  for _, set in ipairs({ 'flows:completed', 'flows:other' }) do
    flow.kept_in = store.call('ZSCORE', set, id) and set or flow.kept_in
  end
  executions.need(ids)
  for _, member in ipairs(ids) do
    local x = executions.stored(member)
    if x then
      count_member(flow, x)
    end
  end
  flow.members, flow.revision = #ids, #ids + flow.edges
  store.later('UNLINK', flows.key(id, 'backlog'))
  backlog.push_item(flow, 'review', #ids)
  return flow
end

-- Applies a damaged edge again if it was applied, and counts its downstream's edges afresh.
function rebuild.restore_edge(upstream, id)
  local downstream = executions.load_or_set_aside(id)
  local member = downstream and downstream.member
  local flow = member and flows.find(member.flow)
  if not flow then
    return
  end
  local counts = { staged = 0, pending = 0, satisfied = 0, unsatisfied = 0 }
  for _, other in ipairs(edges.neighbours(flow.id, 'up', id, nil, limits.FLOW_MEMBERS)) do
    local state = edges.state(flow.id, other, id) or 'pending'
    counts[state] = counts[state] + 1
  end
  if counts.staged > member.staged then
    edges.store_edge(flow.id, upstream, id, 'pending')
  end
  member.satisfied, member.unsatisfied = counts.satisfied, counts.unsatisfied
  backlog.push_item(flow, 'resolve', 1, upstream)
  flows.save(flow)
  executions.save(downstream)
end

-- The parent of a member whose own record is lost, if it has one.
function rebuild.find_parent(flow_id, child)
  for _, pair in ipairs(store.call('ZRANGE', flows.key(flow_id, 'children'), 0, -1)) do
    if string.sub(pair, 17) == child then
      return string.sub(pair, 1, 16)
    end
  end
end
