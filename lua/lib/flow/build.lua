-- Adding members to a flow. A member arrives as a submission's item whose options also have its `name`, its policy,
-- and in a whole graph the numbers of its `inputs` and `outputs`.

-- Counts an unfinished execution into a flow. Children are not found by name.
function build.enrol(flow, x, member)
  store.extend('RPUSH', flows.key(flow.id, 'members'), x.id)
  store.set('flow_of', x.id, flow.id)
  if not member.parent then
    store.set(flows.key(flow.id, 'names'), member.name, x.id)
  end
  flow.members, flow.revision = flow.members + 1, flow.revision + 1
  flow.counts.unfinished, flow.lanes[x.spec.lane] = flow.counts.unfinished + 1, true
  x.member = member
end

-- Keeps the list of members that stop their draft from starting.
function build.note_readiness(x)
  local member = x.member
  if member.held then
    local unready = member.staged > 0 or member.quorum and member.quorum > member.inputs
    local note = unready and store.index or store.unindex
    note(flows.key(member.flow, 'unready'), x.id)
  end
end

-- Creates a member, which is queued at once unless it is held or has inputs.
function build.create(flow, item, spec, parent)
  local options = item[5]
  if executions.stored(item[1]) then
    local problem = ': execution ' .. text.id(item[1]) .. ' exists already'
    call.refuse('conflict', 'member ' .. text.quoted(options.name) .. problem)
  end
  local x, member = submission.build(item, specs.within(spec, flow)), members.new(flow.id, options.name)
  members.set_policy(member, options)
  member.inputs, member.outputs = options.inputs, options.outputs
  if parent then
    member.parent, member.excused = parent.id, parent.member.excused
  elseif flow.state == 'draft' then
    member.held = true
  end
  build.enrol(flow, x, member)
  if flow.arriving then
    return executions.stage(x)
  elseif not member.held and member.inputs == 0 then
    member.fired = true
    transition.enqueue(x, x.run_at)
  end
  build.note_readiness(x)
  executions.save(x)
end

function build.start(flow)
  flow.state = 'running'
  backlog.push_item(flow, 'start', flow.members)
  flows.save(flow)
end

-- The flow that a graph with this digest is arriving into, or false once it has arrived.
function build.arriving(id, digest)
  local flow = flows.stored(id)
  if not flow or flow.trimming or flow.arriving and flow.arriving ~= digest then
    call.refuse('busy', 'flow ' .. text.id(id) .. ' is being submitted or removed by another caller')
  end
  return flow.arriving and flow or false
end
