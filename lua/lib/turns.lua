-- The order in which one quota lets its tenants' work start.

-- The first `max` places in the lines of these routes together, as {rank, turn, tenant}.
local function heads_of(lane, routes, max)
  local heads, seen = {}, {}
  for _, route in ipairs(routes) do
    local rows = store.call('ZRANGE', quotas.line_key(lane .. '\t' .. route), 0, max - 1, 'WITHSCORES')
    for at = 1, #rows, 2 do
      if not seen[rows[at]] then
        local rank, turn = quotas.rank_and_turn(tonumber(rows[at + 1]))
        heads[#heads + 1], seen[rows[at]] = { rank, turn, string.sub(rows[at], 5) }, true
      end
    end
  end
  if #routes > 1 then
    table.sort(heads, function(first, second)
      return first[1] < second[1] or first[1] == second[1] and first[2] < second[2]
    end)
    for index = #heads, max + 1, -1 do
      heads[index] = nil
    end
  end
  return heads
end

-- The tenants at these heads, each with its room, by key.
local function contenders_at(quota, heads)
  local keys, contenders, hash = {}, {}, quotas.tenants_key(quota)
  for index, head in ipairs(heads) do
    keys[index] = head[3]
  end
  documents.need(hash, keys)
  for _, key in ipairs(keys) do
    local tenant = documents.load(hash, key) or { active = 0, waiting = {} }
    contenders[key] = { key = key, tenant = tenant, room = quotas.room_of(quota, tenant, key), picks = 0, routes = {} }
    if contenders[key].room == 0 then
      -- Its limit was lowered, and saving it takes it from the head of the line.
      quotas.open_tenant(quotas.open(quota.policy.name), key)
    end
  end
  return contenders
end

-- How many executions of one rank a contender has on these routes. It notes the routes that have any.
local function waiting_at(contender, rank, lane, routes)
  local count = 0
  for _, route in ipairs(routes) do
    local waiting = contender.tenant.waiting[quotas.place(rank, lane .. '\t' .. route)]
    if waiting then
      count, contender.routes[route] = count + waiting, true
    end
  end
  return count
end

-- Whose work starts, in order: by rank, then round-robin.
local function plan(heads, contenders, lane, routes, max)
  local order, at = {}, 1
  while heads[at] and #order < max do
    local rank, round = heads[at][1], {}
    while heads[at] and heads[at][1] == rank do
      local contender = contenders[heads[at][3]]
      round[#round + 1], contender.left, at = contender, waiting_at(contender, rank, lane, routes), at + 1
    end
    for _, contender in ipairs(round) do
      if #order < max and contender.left > 0 and contender.room > 0 then
        contender.left, contender.room, contender.picks = contender.left - 1, contender.room - 1, contender.picks + 1
        order[#order + 1], round[#round + 1] = contender, contender
      end
    end
  end
  return order
end

-- A contender's first executions, as many as it has picks.
local function offer(contender, lane, name)
  local sources, rows, homes = {}, {}, {}
  for route in pairs(contender.routes) do
    sources[#sources + 1] = selection.source(queues.ready(lane, route, name, contender.key))
  end
  if #sources == 1 then
    return store.call('ZRANGE', sources[1].key, 0, contender.picks - 1, 'WITHSCORES'), homes, sources[1].queue
  end
  merge.each(sources, contender.picks, false, function(place, rank, source)
    homes[#rows + 1], rows[#rows + 1], rows[#rows + 2] = source.queue, place, rank
  end)
  return rows, homes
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
  local heads, rows, homes = heads_of(lane, routes, max), {}, {}
  for _, contender in ipairs(plan(heads, contenders_at(quota, heads), lane, routes, max)) do
    if not contender.rows then
      contender.rows, contender.homes, contender.home = offer(contender, lane, name)
    end
    local at, last = contender.at or 1, #rows
    if contender.rows[at] then
      rows[last + 1], rows[last + 2] = contender.rows[at], contender.rows[at + 1]
      homes[last + 1], contender.at = contender.home or contender.homes[at], at + 2
    end
  end
  return { rows = rows, queues = homes, cut_short = #heads == max and #rows > 0 and #rows < 2 * max }
end

-- Adds the queues of a route's first tenants to `sources`, whatever their limits.
function turns.add_all_tenants(sources, lane, route, name, most)
  for _, head in ipairs(heads_of(lane, { route }, most)) do
    local queue = queues.ready(lane, route, name, head[3])
    if not sources[queue.key] then
      sources[#sources + 1], sources[queue.key] = selection.source(queue), true
    end
  end
end
