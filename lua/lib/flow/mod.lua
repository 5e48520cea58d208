-- Flows. When a member ends or reopens, its flow's counts and its parent change at once. Everything else that follows
-- is put on the flow's backlog, and the same call works off a bounded part of that.

local PARTS = { 'members', 'names', 'edges', 'down', 'up', 'children', 'unready', 'backlog' }

local touched, prefixes

function flows.begin()
  touched, prefixes = {}, {}
end

function flows.key(id, part)
  prefixes[id] = prefixes[id] or 'f:' .. text.hex(id) .. ':'
  return prefixes[id] .. part
end

-- The flow as it is stored, even if it is still arriving or half trimmed.
function flows.stored(id)
  return documents.load('flows', id)
end

function flows.find(id)
  local flow = flows.stored(id)
  return flow and not flow.trimming and not flow.arriving and flow
end

function flows.get(id)
  return flows.find(id) or call.not_found('flow', text.id(id))
end

function flows.wrong_state(flow, problem)
  call.refuse('flow_state', 'flow ' .. text.id(flow.id) .. ' is ' .. flow.state .. ': ' .. problem)
end

-- A flow whose graph may still change.
function flows.load_open(id)
  local flow = flows.get(id)
  return (flow.state == 'draft' or flow.state == 'running') and flow or flows.wrong_state(flow, 'its graph is fixed')
end

function flows.touch(flow)
  touched[flow.id] = flow
end

function flows.save(flow)
  flow.changed_at, touched[flow.id] = call.now, flow
  documents.save('flows', flow.id, flow)
end

function flows.list(flow)
  store.index('flow_list', flow.id, flow.created_at)
end

-- Makes a flow of its own fields: id, and optionally name, tags, quota, tenant and budget.
function flows.create(flow, state)
  flow.state, flow.created_at, flow.lanes = state, call.now, {}
  flow.revision, flow.members, flow.edges, flow.blamed, flow.head, flow.tail = 0, 0, 0, 0, 0, 0
  flow.counts = { unfinished = 0, completed = 0, failed = 0, cancelled = 0, expired = 0, skipped = 0 }
  if not flow.arriving then
    flows.list(flow)
  end
  flows.save(flow)
  return flow
end

function flows.has_backlog(flow)
  return flow.head < flow.tail
end

-- Whether its cancellation takes members that hold no lease.
function flows.cancels_idle_members(flow)
  return flow.cancel and flow.cancel ~= 'flow_only'
end

function flows.flip(flow, policy)
  flow.state, flow.cancel = 'cancelled', policy
  if flows.cancels_idle_members(flow) then
    backlog.push_item(flow, 'cancel', flow.members)
  end
  flows.save(flow)
end

local function set_timers(flow, due_at, kept_in)
  timer_index.move(flow, timer_index.FLOW .. flow.id, due_at)
  if flow.kept_in and flow.kept_in ~= kept_in then
    store.unindex(flow.kept_in, flow.id)
  end
  if kept_in then
    store.index(kept_in, flow.id, flow.ended_at)
  end
  flow.kept_in = kept_in
end

function flows.remove(flow)
  set_timers(flow)
  for _, part in ipairs(PARTS) do
    store.later('UNLINK', flows.key(flow.id, part))
  end
  touched[flow.id] = nil
  documents.save('flows', flow.id, nil)
end

local function end_if_done(flow)
  if flow.state ~= 'draft' and flow.counts.unfinished == 0 and not flows.has_backlog(flow) and not flow.ended_at then
    flow.ended_at = call.now
    if not flow.cancel then
      flow.state = flow.blamed == 0 and 'completed' or 'failed'
    end
    hints.activity(flow.id)
    flows.save(flow)
  end
end

-- The flows that this call has touched, by id.
function flows.touched()
  local list = {}
  for _, flow in pairs(touched) do
    list[#list + 1] = flow
  end
  table.sort(list, function(first, second)
    return text.id_before(first.id, second.id)
  end)
  return list
end

function flows.reconcile()
  if not next(touched) then
    return
  end
  backlog.advance_touched()
  for _, flow in pairs(touched) do
    end_if_done(flow)
    if flow.trimming or flows.has_backlog(flow) then
      set_timers(flow, flow.changed_at)
    elseif flow.state == 'draft' then
      set_timers(flow, flow.changed_at + limits.DRAFT_LIFETIME_MS)
    elseif flow.ended_at and flow.kept_until and flow.kept_until > call.now then
      set_timers(flow, flow.kept_until)
    else
      set_timers(flow, nil, flow.ended_at and (flow.state == 'completed' and 'flows:completed' or 'flows:other'))
    end
    documents.save('flows', flow.id, flow)
  end
end
