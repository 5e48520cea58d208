-- Spawns children unless their step is stored, and gives the lease up while any child is open.
--
-- Keys: executions, x:ID, flows, flow_of, f:ID:*, and the indexes of the parent and its children.
-- Arguments: a fence; the call's digest; the step's name; its value; specs and items of the children.
-- Replies: the step's value if no child is open, and else nothing.

-- Makes a parent outside any flow the first member of one, named after its kind and sharing its budget.
local function found_flow(parent)
  if flows.stored(parent.id) then
    call.refuse('conflict', 'a flow already has the id of execution ' .. text.id(parent.id))
  end
  local flow = flows.create({ id = parent.id, name = parent.spec.kind, budget = parent.spec.budget or nil }, 'running')
  enrolment.enrol(flow, parent, members.new(flow.id, parent.spec.kind))
  parent.member.fired = true
  return flow
end

local function spawn(parent, batch_specs, items)
  local flow = parent.member and flows.get(parent.member.flow) or found_flow(parent)
  limits.check('members in the flow', flow.members + #items, limits.FLOW_MEMBERS)
  submission.prepare(batch_specs, items)
  for _, item in ipairs(items) do
    store.index(flows.key(flow.id, 'children'), parent.id .. item[1])
    enrolment.create(flow, item, batch_specs[item[2]], parent)
  end
  local member = parent.member
  member.children, member.open_children = member.children + #items, member.open_children + #items
  flows.save(flow)
end

call.register('wait_children', call.WRITES, function(fence, digest, name, value, batch_specs, items)
  local parent = leases.surrender(fence, digest)
  if not parent then
    return false
  end
  local step, index = steps.find(parent, name)
  if step then
    value = step[3] == 'children' and steps.value(parent, index) or steps.refuse_name(name)
  else
    steps.check_room(parent)
    if #items > 0 then
      spawn(parent, batch_specs, items)
    end
    steps.append(parent, { name, call.now, 'children' }, value)
  end
  if parent.member and parent.member.open_children > 0 then
    return leases.suspend(parent, digest)
  end
  executions.save(parent)
  return value
end)
