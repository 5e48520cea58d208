-- Edges. Each stores the upstream state that its downstream member has counted. So the counts stay right when an edge
-- is resolved twice, or resolved the other way after a replay.
--
-- A flow's `down`, `up` and `children` hold pairs of ids, so that one member's neighbours are a range.

local ABOVE_ALL_IDS = '\255\255\255\255\255\255\255\255\255\255\255\255\255\255\255\255\255'

function edges.telling(upstream)
  return upstream.state == 'completed' and 'satisfied' or record.FINAL[upstream.state] and 'unsatisfied' or 'pending'
end

local STATES = { staged = true, pending = true, satisfied = true, unsatisfied = true }

-- The state that is stored under a pair of ids, or false.
local function checked(flow_id, pair, state)
  return state and (STATES[state] and state or damage.edge(flows.key(flow_id, 'edges'), pair))
end

function edges.state(flow_id, upstream, downstream)
  local pair = upstream .. downstream
  return checked(flow_id, pair, store.get(flows.key(flow_id, 'edges'), pair))
end

function edges.store_edge(flow_id, upstream, downstream, state)
  store.set(flows.key(flow_id, 'edges'), upstream .. downstream, state)
  store.index(flows.key(flow_id, 'down'), upstream .. downstream)
  store.index(flows.key(flow_id, 'up'), downstream .. upstream)
end

function edges.link(flow, upstream, downstream, state)
  edges.store_edge(flow.id, upstream, downstream, state)
  flow.edges, flow.revision = flow.edges + 1, flow.revision + 1
end

-- Links a string of upstream and downstream ids in turn.
function edges.link_all(flow, ids)
  for at = 1, #ids, 32 do
    edges.link(flow, string.sub(ids, at, at + 15), string.sub(ids, at + 16, at + 31), 'pending')
  end
end

-- Up to `limit` of a member's neighbours in one of the three sets, after the id `after` if that is given.
function edges.neighbours(flow_id, part, id, after, limit)
  local key, low, high = flows.key(flow_id, part), '(' .. id .. (after or ''), '(' .. id .. ABOVE_ALL_IDS
  local found = store.call('ZRANGEBYLEX', key, low, high, 'LIMIT', 0, limit)
  for index, pair in ipairs(found) do
    found[index] = string.sub(pair, 17)
  end
  return found
end

local function flow_of(id)
  local flow_id = store.get('flow_of', id)
  return flow_id and flows.find(flow_id) and flow_id
end

-- The state of an edge in any flow, or false.
function edges.find(upstream, downstream)
  local flow_id = flow_of(upstream)
  return flow_id and edges.state(flow_id, upstream, downstream)
end

-- A member's edges 'up' or 'down', as {id at the other end, state}.
function edges.list(id, part, after, limit)
  local flow_id, fields = flow_of(id), {}
  local list = flow_id and edges.neighbours(flow_id, part, id, after, limit) or {}
  for index, other in ipairs(list) do
    fields[index] = part == 'down' and id .. other or other .. id
  end
  for index, state in ipairs(flow_id and store.get_many(flows.key(flow_id, 'edges'), fields) or {}) do
    list[index] = { list[index], checked(flow_id, fields[index], state) }
  end
  return list
end

function edges.tell(flow_id, upstream, downstream, was, told)
  store.set(flows.key(flow_id, 'edges'), upstream .. downstream.id, told)
  if downstream.member then
    members.shift(downstream.member, 'satisfied', was == 'satisfied', told == 'satisfied')
    members.shift(downstream.member, 'unsatisfied', was == 'unsatisfied', told == 'unsatisfied')
  end
  members.evaluate(downstream)
end
