-- The order in which one quota lets its tenants' work start.

-- The first `max` places in the lines of these routes together, each a rank in four digits and a tenant.
local function heads_of(lane, routes, max)
  if #routes == 1 then
    return store.call('ZRANGE', quotas.line_key(lane .. '\t' .. routes[1]), 0, max - 1)
  end
  local heads, scores = {}, {}
  for _, route in ipairs(routes) do
    local rows = store.call('ZRANGE', quotas.line_key(lane .. '\t' .. route), 0, max - 1, 'WITHSCORES')
    for at = 1, #rows, 2 do
      if not scores[rows[at]] then
        heads[#heads + 1], scores[rows[at]] = rows[at], tonumber(rows[at + 1])
      end
    end
  end
  table.sort(heads, function(first, second)
    return scores[first] < scores[second]
  end)
  for index = #heads, max + 1, -1 do
    heads[index] = nil
  end
  return heads
end

-- The tenant at each of these places in line, with its room. A tenant that has work of several ranks is the same table
-- at each of its places.
local function candidates_at(quota, heads)
  local keys, by_key, candidates, hash = {}, {}, {}, quotas.tenants_key(quota)
  for index = 1, #heads do
    keys[index] = string.sub(heads[index], 5)
  end
  local tenants = documents.need(hash, keys)
  for index = 1, #keys do
    local key = keys[index]
    if not by_key[key] then
      local tenant = tenants[key] or { active = 0, waiting = {} }
      local room = quotas.room_of(quota, tenant, key)
      by_key[key] =
        { key = key, tenant = tenant, room = room, left = 0, picks = 0, taken = 0, places = false, queue = false }
      if room == 0 then
        -- Its limit was lowered. Saving it takes it out of the line.
        quotas.open_tenant(quotas.open(quota.policy.name), key)
      end
    end
    candidates[index] = by_key[key]
  end
  return candidates
end

-- Decides whose work starts, in order: by rank, and within a rank by round-robin. Also returns the rank of each pick.
local function plan(heads, candidates, paths, max)
  local order, ranks, count, at = {}, {}, 0, 1
  while heads[at] and count < max do
    local digits, round, length = string.sub(heads[at], 1, 4), {}, 0
    while heads[at] and string.sub(heads[at], 1, 4) == digits do
      length, round[length + 1], candidates[at].left, at = length + 1, candidates[at], 0, at + 1
    end
    local rank = tonumber(digits)
    for _, path in ipairs(paths) do
      local place = quotas.place(rank, path)
      for index = 1, length do
        round[index].left = round[index].left + (round[index].tenant.waiting[place] or 0)
      end
    end
    for _, candidate in ipairs(round) do
      if count < max and candidate.left > 0 and candidate.room > 0 then
        candidate.left, candidate.room, candidate.picks = candidate.left - 1, candidate.room - 1, candidate.picks + 1
        count, length = count + 1, length + 1
        order[count], ranks[count], round[length] = candidate, rank, candidate
      end
    end
  end
  return order, ranks
end

-- Reads a candidate's first places, as many as it has picks, and their queue or queues.
local function offer(candidate, lane, name, routes)
  if #routes == 1 then
    candidate.queue = queues.ready(lane, routes[1], name, candidate.key)
    candidate.places = store.call('ZRANGE', candidate.queue.key, '0', candidate.picks - 1)
    return
  end
  local sources, seen = {}, {}
  for place in pairs(candidate.tenant.waiting) do
    local route = routes[string.sub(place, 5)]
    if route and not seen[route] then
      sources[#sources + 1], seen[route] = selection.source(queues.ready(lane, route, name, candidate.key)), true
    end
  end
  candidate.places, candidate.origins = selection.first_of(sources, candidate.picks)
end

-- Returns a source of up to `max` executions from these routes, all of which the quota admits. It plans from the
-- tenants' counts, so it reads only the executions that it offers. A tenant has one place in line for each rank, so the
-- `max` places that it reads may give too few. The source is then `cut_short`.
function turns.take_turns(lane, name, routes, max)
  local quota = quotas.find(name)
  max = quota and math.min(quotas.room(quota), max) or 0
  if max == 0 then
    return nil
  end
  permits.consider(quota)
  local heads, paths = heads_of(lane, routes, max), {}
  for index, route in ipairs(routes) do
    paths[index] = lane .. '\t' .. route
    routes[paths[index]] = route
  end
  local order, ranks = plan(heads, candidates_at(quota, heads), paths, max)
  local places, origins, count = {}, {}, 0
  for index = 1, #order do
    local candidate = order[index]
    if not candidate.places then
      offer(candidate, lane, name, routes)
    end
    local at = candidate.taken + 1
    if candidate.places[at] then
      count, candidate.taken = count + 1, at
      places[count], origins[count] = candidate.places[at], candidate.queue or candidate.origins[at]
      ranks[count] = ranks[index]
    end
  end
  return { places = places, queues = origins, ranks = ranks, cut_short = #heads == max and count > 0 and count < max }
end

-- Adds the queues of a budgeted route's first tenants to `sources`, whatever their limits.
function turns.add_all_tenants(sources, lane, route, name, most)
  for _, head in ipairs(store.names(quotas.queued_key(lane .. '\t' .. route), nil, most)) do
    local queue = queues.ready(lane, route, name, string.sub(head, 5))
    if not sources[queue.key] then
      sources[#sources + 1], sources[queue.key] = selection.source(queue), true
    end
  end
end
