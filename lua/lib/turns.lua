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

-- For each head its tenant, with its room. A tenant with several ranks is the same contender at each.
local function contenders_at(quota, heads)
  local keys, by_key, contenders, hash = {}, {}, {}, quotas.tenants_key(quota)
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
        { key = key, tenant = tenant, room = room, left = 0, picks = 0, taken = 0, places = false, home = false }
      if room == 0 then
        -- Its limit was lowered, and saving it takes it from the head of the line.
        quotas.open_tenant(quotas.open(quota.policy.name), key)
      end
    end
    contenders[index] = by_key[key]
  end
  return contenders
end

-- Whose work starts, in order: by rank, then round-robin. Also the rank of each.
local function plan(heads, contenders, paths, max)
  local order, ranks, count, at = {}, {}, 0, 1
  while heads[at] and count < max do
    local digits, round, length = string.sub(heads[at], 1, 4), {}, 0
    while heads[at] and string.sub(heads[at], 1, 4) == digits do
      length, round[length + 1], contenders[at].left, at = length + 1, contenders[at], 0, at + 1
    end
    local rank = tonumber(digits)
    for _, path in ipairs(paths) do
      local place = quotas.place(rank, path)
      for index = 1, length do
        round[index].left = round[index].left + (round[index].tenant.waiting[place] or 0)
      end
    end
    for _, contender in ipairs(round) do
      if count < max and contender.left > 0 and contender.room > 0 then
        contender.left, contender.room, contender.picks = contender.left - 1, contender.room - 1, contender.picks + 1
        count, length = count + 1, length + 1
        order[count], ranks[count], round[length] = contender, rank, contender
      end
    end
  end
  return order, ranks
end

-- Reads a contender's first places, as many as it has picks, and their queue or queues.
local function offer(contender, lane, name, routes)
  if #routes == 1 then
    contender.home = queues.ready(lane, routes[1], name, contender.key)
    contender.places = store.call('ZRANGE', contender.home.key, '0', contender.picks - 1)
    return
  end
  local sources, seen = {}, {}
  for place in pairs(contender.tenant.waiting) do
    local route = routes[string.sub(place, 5)]
    if route and not seen[route] then
      sources[#sources + 1], seen[route] = selection.source(queues.ready(lane, route, name, contender.key)), true
    end
  end
  contender.places, contender.homes = selection.first_of(sources, contender.picks)
end

-- A source of up to `max` executions from these routes of one quota, all of which it admits. It plans from the
-- tenants' counts, so it reads no execution that it will not offer. It is `cut_short` if it offers too few only
-- because tenants with several ranks filled the stretch of line that it read.
function turns.take(lane, name, routes, max)
  local quota = quotas.find(name)
  max = quota and math.min(quotas.room(quota), max) or 0
  if max == 0 then
    return nil
  end
  loans.consider(quota)
  local heads, paths = heads_of(lane, routes, max), {}
  for index, route in ipairs(routes) do
    paths[index] = lane .. '\t' .. route
    routes[paths[index]] = route
  end
  local order, ranks = plan(heads, contenders_at(quota, heads), paths, max)
  local places, homes, count = {}, {}, 0
  for index = 1, #order do
    local contender = order[index]
    if not contender.places then
      offer(contender, lane, name, routes)
    end
    local at = contender.taken + 1
    if contender.places[at] then
      count, contender.taken = count + 1, at
      places[count], homes[count] = contender.places[at], contender.home or contender.homes[at]
      ranks[count] = ranks[index]
    end
  end
  return { places = places, queues = homes, ranks = ranks, cut_short = #heads == max and count > 0 and count < max }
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
