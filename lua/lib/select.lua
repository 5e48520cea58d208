-- Choosing what a claim takes. It looks at each route of the lane once, and at no execution that it could not take.

-- Executions that one claim fails for a spent budget.
local OVER_BUDGET_PER_CLAIM = 256
-- Executions that one claim unpacks. It stops there, since each costs several plain ones.
local UNPACKED_PER_CLAIM = 512
-- Executions of a later release that one claim looks past. What is queued behind more waits for a newer worker.
local NEWER_PER_CLAIM = 256

-- The first `limit` places of these sources together, and the queue of each. A source is one queue, or what a quota
-- offers: `places`, and their `ranks` and `queues`.
function selection.first_of(sources, limit)
  local only, places, origins = #sources == 1 and sources[1], {}, {}
  if only and only.places then
    return only.places, only.queues
  elseif only then
    places = store.call('ZRANGE', only.key, 0, limit - 1)
    for index = 1, #places do
      origins[index] = only.queue
    end
    return places, origins
  end
  for _, source in ipairs(sources) do
    source.rows = {}
    for index, place in ipairs(source.places or {}) do
      source.rows[2 * index - 1], source.rows[2 * index] = place, source.ranks[index]
    end
  end
  merge.each(sources, limit, false, function(place, _, source)
    places[#places + 1], origins[#places + 1] = place, source.queue or source.queues[(source.at + 1) / 2]
  end)
  return places, origins
end

function selection.source(queue)
  return { key = queue.key, from = 0, queue = queue }
end

-- Loads the executions at these places and returns their ids.
function selection.need(places)
  local ids = {}
  for index = 1, #places do
    ids[index] = queues.id_of(places[index])
  end
  executions.need(ids)
  return ids
end

local function has_newer(ids)
  local is_newer = executions.is_newer
  for index = 1, #ids do
    if is_newer(ids[index]) then
      return true
    end
  end
  return false
end

-- Like `first_of`, but it passes over what a later release wrote. It loads the executions, and adds their ids.
local function first_readable(sources, limit)
  local places, origins = selection.first_of(sources, limit)
  local ids = selection.need(places)
  if not has_newer(ids) then
    return places, origins, ids
  end
  for index, source in ipairs(sources) do
    sources[index] = source.places and source or selection.source(source.queue)
  end
  local all_places, all_origins = selection.first_of(sources, limit + NEWER_PER_CLAIM)
  places, origins, ids = {}, {}, {}
  for index, id in ipairs(selection.need(all_places)) do
    local at = #ids + 1
    if at <= limit and not executions.is_newer(id) then
      places[at], origins[at], ids[at] = all_places[index], all_origins[index], id
    end
  end
  return places, origins, ids
end

-- Takes a request {lane, kinds, capabilities, max}. Returns the loaded ids that quotas and budgets admit, best first,
-- with their places and queues. Then whether a quota may admit more than it offered. Then the places, queues and ids of
-- the work that must fail because its budget is spent.
function selection.select(request)
  local lane, sources, doomed, by_quota = request.lane, {}, {}, {}
  local routes = store.call('HKEYS', 'routes:' .. lane)
  if #routes == 0 or request.max == 0 or queues.is_paused(lane) then
    return {}, {}, {}, false, {}, {}, {}
  end
  local worker = workers.abilities(request)
  for _, route in ipairs(routes) do
    local kind, quota, budget, capabilities = queues.split(route)
    local spent = budget and budgets.spent_budget(budget)
    if spent ~= 'hold' and workers.takes(worker, kind, capabilities) then
      local list = spent and doomed or sources
      if not quota then
        list[#list + 1] = selection.source(queues.ready(lane, route))
      elseif spent then
        turns.add_all_tenants(doomed, lane, route, quota, OVER_BUDGET_PER_CLAIM)
      else
        by_quota[quota] = by_quota[quota] or {}
        table.insert(by_quota[quota], route)
      end
    end
  end
  local cut_short = false
  for quota, its_routes in pairs(by_quota) do
    local source = turns.take_turns(lane, quota, its_routes, request.max)
    sources[#sources + 1], cut_short = source, source and source.cut_short or cut_short
  end
  local places, origins, ids = first_readable(sources, request.max)
  return ids, places, origins, cut_short and #ids > 0, first_readable(doomed, OVER_BUDGET_PER_CLAIM)
end

local function fail_over_budget(places, origins, ids)
  for index, id in ipairs(ids) do
    local x = queues.execution_at(origins[index], places[index], id)
    if x and executions.is_ready(x) then
      local failure = transition.permanent('its budget ' .. text.quoted(x.spec.budget) .. ' is spent')
      transition.terminate(x, 'failed', failure)
    end
  end
end

-- Whether this execution may start. One that never can, because of its deadline or its flow's cancellation, is
-- terminated.
local function may_start(x)
  if not x or x.state ~= 'waiting' then
    return false
  elseif x.rare and executions.is_overdue(x) then
    transition.expire(x)
  elseif x.rare and members.is_called_off(x) then
    members.call_off(x)
  end
  return x.state == 'waiting'
end

-- What may be leased or granted now: ids, the specs of those that are plain, and places. Then whether asking again
-- may find more.
function selection.admit(request)
  local ids, places, origins, cut_short, doomed, doomed_origins, doomed_ids = selection.select(request)
  fail_over_budget(doomed, doomed_origins, doomed_ids)
  local found, plain_specs = #places, {}
  local count, unpacked, again, spec_of_fresh = 0, 0, cut_short or #doomed > 0, plain.spec_of_fresh
  for index = 1, found do
    local id, place, queue = ids[index], places[index], origins[index]
    local spec = spec_of_fresh(id, queue)
    unpacked = unpacked + (spec and 0 or 1)
    if unpacked > UNPACKED_PER_CLAIM then
      again = true
      break
    end
    local x = not spec and queues.execution_at(queue, place, id)
    if not (spec or may_start(x)) then
      again = true
    elseif not queue.quota or permits.acquire(spec or x.spec) then
      count = count + 1
      ids[count], plain_specs[count], places[count] = id, spec or false, place
    end
  end
  for index = found, count + 1, -1 do
    ids[index] = nil
  end
  if found < request.max and not permits.are_wanted() then
    permits.return_spare()
  end
  return ids, plain_specs, places, again
end
