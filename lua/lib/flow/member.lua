-- What a member's ending, reopening and dependencies mean.

-- An execution's part in a flow. It may also have a `parent`, a `quorum`, and these flags:
--   all_done, cancels_stragglers   how it treats its incoming edges
--   held                           the start of its flow has not reached it, or its replay all of its children
--   fired                          its group was met; once it has started, only a replay looks at that again
--   excused                        the flow can complete without it
--   orphaned                       of a cancelled child: whether that came with the end of its parent or flow
function members.new(flow, name)
  return members.with_defaults({ flow = flow, name = name })
end

local COUNTS = {
  __index = {
    staged = 0, inputs = 0, satisfied = 0, unsatisfied = 0, outputs = 0,
    children = 0, open_children = 0, completed_children = 0,
  },
}

-- Its counts take no room until they are set.
function members.with_defaults(member)
  return setmetatable(member, COUNTS)
end

-- `policy` has `quorum`, `all_done` and `cancels_stragglers` where they apply.
function members.set_policy(member, policy)
  member.quorum, member.all_done, member.cancels_stragglers = policy.quorum, policy.all_done, policy.cancels_stragglers
end

-- Adds one to a count or subtracts one, for something that was counted `before` or is counted `after`.
function members.shift(counts, field, before, after)
  if after and not before then
    counts[field] = counts[field] + 1
  elseif before and not after then
    counts[field] = math.max(counts[field] - 1, 0)
  end
end
local shift = members.shift

local function is_blamed(member, state)
  return record.FINAL[state] and state ~= 'completed' and not member.excused
end
members.is_blamed = is_blamed

local function group_of(member)
  if member.all_done then
    return member.satisfied + member.unsatisfied == member.inputs and 'met' or 'open'
  end
  local needed = math.min(member.quorum or member.inputs, member.inputs)
  return member.satisfied >= needed and 'met' or member.inputs - member.unsatisfied < needed and 'impossible' or 'open'
end

local function child_moved(id, from, to)
  local parent = executions.load_or_set_aside(id)
  local member = parent and parent.member
  if member then
    shift(member, 'open_children', not record.FINAL[from], not record.FINAL[to])
    shift(member, 'completed_children', from == 'completed', to == 'completed')
    if member.open_children == 0 and parent.state == 'suspended' and not parent.wait then
      transition.enqueue(parent)
    end
    executions.save(parent)
  end
end

-- Saves an execution that has just ended or been reopened, and tells its flow and parent.
function members.save_moved(x, from)
  local member, to = x.member, x.state
  local flow = member and flows.find(member.flow)
  executions.save(x)
  if not flow then
    -- A flow that was set aside will not trim its members, so they leave it.
    x.left_flow, x.member = x.left_flow or member and true, nil
    return
  end
  if to == 'cancelled' and member.parent then
    member.orphaned = member.orphaned == true
  else
    member.orphaned = nil
  end
  shift(flow.counts, record.FINAL[from] and from or 'unfinished', true, false)
  shift(flow.counts, record.FINAL[to] and to or 'unfinished', false, true)
  shift(flow, 'blamed', is_blamed(member, from), is_blamed(member, to))
  if flow.ended_at and not flow.cancel then
    flow.state = 'running'
  end
  flow.ended_at = nil
  backlog.push_item(flow, 'resolve', member.outputs, x.id)
  if record.FINAL[to] and member.completed_children < member.children then
    backlog.push_item(flow, 'children', member.children, x.id)
  end
  flows.save(flow)
  if member.parent then
    child_moved(member.parent, from, to)
  end
end

-- Whether it is queued, and has had no lease or grant since it was submitted or replayed.
local function has_yet_to_start(x)
  return (executions.is_ready(x) or x.state == 'delayed' or x.parked)
    and not executions.has_open_attempt(x)
    and (not x.next_attempt or x.next_attempt == 'replay')
end

-- Saves a member whose edges have changed, and queues, blocks, skips or reopens it as its group now says.
function members.evaluate(x)
  executions.save(x)
  local member = x.member
  -- An upstream's replay has taken away a result that this member would read.
  if member and has_yet_to_start(x) and group_of(member) ~= 'met' then
    local flow = flows.find(member.flow)
    if flow and not flows.cancels_idle_members(flow) then
      member.fired, x.state, x.parked = nil, 'blocked', nil
    end
  end
  if not member or member.held or member.fired then
    return
  end
  local group = group_of(member)
  local changes = x.state == 'blocked' and group ~= 'open' or x.state == 'skipped' and group ~= 'impossible'
  local flow = changes and flows.find(member.flow)
  -- In a cancelled flow the backlog will reach this member, which must end as cancelled and not as skipped.
  if not flow or flows.cancels_idle_members(flow) then
    return
  elseif x.state == 'skipped' then
    return transition.reopen(x, true)
  elseif group == 'impossible' then
    return transition.terminate(x, 'skipped', transition.permanent('its dependencies cannot be met'))
  end
  member.fired = true
  if member.quorum and member.satisfied < member.inputs then
    backlog.push_item(flow, member.cancels_stragglers and 'stragglers' or 'unneeded', member.inputs, x.id)
    flows.save(flow)
  end
  transition.enqueue(x, x.run_at)
end

-- Lets the flow complete without this member, its upstreams and its children. With `cancel`, also cancels it if it
-- is unfinished and nothing else depends on it.
function members.excuse(x, cancel)
  local member = x.state ~= 'completed' and x.member
  cancel = member and cancel and not record.FINAL[x.state] and member.outputs == 1
  local flow = member and (cancel or not member.excused) and flows.find(member.flow)
  if not flow then
    return
  end
  shift(flow, 'blamed', is_blamed(member, x.state), false)
  member.excused = true
  if member.satisfied < member.inputs then
    backlog.push_item(flow, cancel and 'stragglers' or 'unneeded', member.inputs, x.id)
  end
  if member.completed_children < member.children then
    backlog.push_item(flow, 'children', member.children, x.id)
  end
  flows.save(flow)
  if cancel then
    return transition.terminate(x, 'cancelled', transition.permanent('its result is no longer needed'))
  end
  executions.save(x)
end

-- Whether its flow's cancellation forbids leasing it, even if the backlog has not cancelled it yet.
function members.is_called_off(x)
  local flow = x.member and flows.stored(x.member.flow)
  return flow and flows.cancels_idle_members(flow)
end

function members.call_off(x)
  orphans.cancel(x, orphans.FLOW_CANCELLED)
end

function members.cancel_if_affected(x)
  local flow = x.member and not record.FINAL[x.state] and flows.find(x.member.flow)
  if flow and (flow.cancel == 'all_members' or flow.cancel == 'not_running' and x.expires_at == 0) then
    members.call_off(x)
  end
end

-- The membership of an execution that was added to this flow by name.
function members.named(x, flow)
  if not x.member or x.member.flow ~= flow or x.member.parent then
    call.refuse('invalid_input', 'execution ' .. text.id(x.id) .. ' is not a named member of flow ' .. text.id(flow))
  end
  return x.member
end
