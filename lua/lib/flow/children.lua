-- Children that a running execution spawns and waits for.

-- By parent: the ids of the children that this stage has spawned, which the flow's sorted set does not hold yet.
local spawned

function children.begin()
  spawned = {}
end

-- Up to `limit` of a parent's children in the order of their ids, after the id `after` if that is given.
function children.page(flow_id, parent_id, after, limit)
  local ids = edges.neighbours(flow_id, 'children', parent_id, after, limit)
  if not spawned[parent_id] then
    return ids
  end
  for _, id in ipairs(spawned[parent_id]) do
    ids[#ids + 1] = (not after or text.id_before(after, id)) and id or nil
  end
  table.sort(ids, text.id_before)
  return { unpack(ids, 1, math.min(#ids, limit)) }
end

-- Makes a parent outside any flow the first member of one, named after its kind and sharing its budget.
local function found_flow(parent)
  if flows.stored(parent.id) then
    call.refuse('conflict', 'a flow already has the id of execution ' .. text.id(parent.id))
  end
  local flow = flows.create({ id = parent.id, name = parent.spec.kind, budget = parent.spec.budget or nil }, 'running')
  build.enrol(flow, parent, members.new(flow.id, parent.spec.kind))
  parent.member.fired = true
  return flow
end

local function spawn(parent, packed_specs, items)
  local flow = parent.member and flows.get(parent.member.flow) or found_flow(parent)
  limits.check('members in the flow', flow.members + #items, limits.FLOW_MEMBERS)
  -- `prepare` changes the list that it is given, and this item may be applied again.
  local batch_specs, ids = {}, {}
  for index, packed in ipairs(packed_specs) do
    batch_specs[index] = packed
  end
  submission.prepare(batch_specs, items)
  spawned[parent.id] = ids
  for index, item in ipairs(items) do
    ids[index] = item[1]
    store.index(flows.key(flow.id, 'children'), parent.id .. item[1])
    build.create(flow, item, batch_specs[item[2]], parent)
  end
  local member = parent.member
  member.children, member.open_children = member.children + #items, member.open_children + #items
  flows.save(flow)
end

-- Spawns children unless their step is stored, and gives the lease up while any child is open. Answers with the step's
-- value if no child is open, and else with false.
function children.wait_children(fence, digest, name, value, batch_specs, items)
  local parent = leases.leased_unless_repeated(fence, digest)
  if not parent then
    return false
  end
  local step, index = steps.find(parent, name)
  if step then
    value = step[3] == 'children' and steps.value(parent, index) or steps.name_taken(name)
    call.begin_changes()
  else
    steps.check_room(parent)
    call.begin_changes()
    if #items > 0 then
      spawn(parent, batch_specs, items)
    end
    steps.append(parent, { name, call.now, 'children' }, value)
  end
  if parent.member and parent.member.open_children > 0 then
    return leases.set_suspended(parent, digest)
  end
  executions.save(parent)
  return value
end
