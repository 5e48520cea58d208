-- The ready index. Work that the same workers may take under the same limits shares a route, and each route has a
-- queue, or under a quota one for each tenant. A queue is scored by rank, and its members are creation time and id.
--
-- Names hold no control character, so tabs and newlines keep the parts of a route or a key apart.

local deltas, lanes

function queues.begin()
  deltas, lanes = {}, {}
end

function queues.route(kind, quota, budget, capabilities)
  return table.concat({ kind, quota, budget, unpack(capabilities) }, '\t')
end

-- The kind, quota, budget and capabilities of a route.
function queues.split(route)
  local kind, quota, budget, rest = string.match(route, '^([^\t]*)\t([^\t]*)\t([^\t]*)(.*)$')
  local capabilities = {}
  for capability in string.gmatch(rest, '[^\t]+') do
    capabilities[#capabilities + 1] = capability
  end
  return kind, quota ~= '' and quota, budget ~= '' and budget, capabilities
end

function queues.ready(lane, route, quota, tenant)
  local path = lane .. '\t' .. route
  return {
    key = quota and 'ready:' .. path .. '\n' .. tenant or 'ready:' .. path,
    routes = 'routes:' .. lane, route = route, lane = lane, path = path, quota = quota, tenant = tenant,
  }
end

-- Where executions wait for a capable worker to appear. Claims never look there.
function queues.parking(lane, route)
  return { key = 'parked:' .. lane .. '\t' .. route, routes = 'parked_routes:' .. lane, route = route }
end

function queues.is_paused(lane)
  return store.call('ZSCORE', 'paused', lane) ~= false
end

function queues.id_of(place)
  return string.sub(place, 7)
end

local function leave(queue, place, rank)
  store.extend('ZREM', queue.key, place)
  deltas[queue] = (deltas[queue] or 0) - 1
  if queue.quota then
    quotas.move_waiting(queue, rank, -1)
  end
end
queues.leave = leave

function queues.enter(queue, place, rank)
  store.extend('ZADD', queue.key, rank, place)
  if not deltas[queue] and queue.lane then
    hints.work(queue.lane)
  end
  deltas[queue] = (deltas[queue] or 0) + 1
  if queue.quota then
    quotas.move_waiting(queue, rank, 1)
  end
end

function queues.move(x, from, to)
  local place = struct.pack('>I6c16', x.created_at, x.id)
  if from then
    leave(from, place, limits.HIGHEST_PRIORITY - x.was_priority)
  end
  if to then
    queues.enter(to, place, limits.HIGHEST_PRIORITY - x.priority)
  end
end

-- The execution at a place in a queue. If it is no longer in that queue, its record was damaged, and the place is
-- removed.
function queues.execution_at(queue, place, id)
  local x = executions.stored(id)
  if x and x.was_queue and x.was_queue.key == queue.key then
    return x
  end
  executions.load_or_set_aside(id, (queues.split(queue.route)))
  leave(queue, place, tonumber(store.call('ZSCORE', queue.key, place)))
  return false
end

-- Notes that a lane gained an execution, or lost one.
function queues.note_lane(lane, gained)
  lanes[lane] = lanes[lane] or gained
end

local function is_empty(lane)
  for _, state in ipairs(record.STATES) do
    if store.call('EXISTS', specs.state_index(lane, state)) == 1 then
      return false
    end
  end
  return true
end

-- After the writes: keeps each lane's count of work by route, and the list of lanes, free of what is empty.
function queues.tidy()
  local totals = {}
  for queue, delta in pairs(deltas) do
    local routes = totals[queue.routes] or {}
    totals[queue.routes], routes[queue.route] = routes, (routes[queue.route] or 0) + delta
  end
  for key, routes in pairs(totals) do
    for route, delta in pairs(routes) do
      if store.call('HINCRBY', key, route, delta) <= 0 then
        store.call('HDEL', key, route)
      end
    end
  end
  for lane, gained in pairs(lanes) do
    if gained then
      store.call('ZADD', 'lanes', 0, lane)
    elseif is_empty(lane) then
      store.call('ZREM', 'lanes', lane)
    end
  end
end
