-- Counting the quotas' executions afresh, after damage to a quota, a tenant or an execution.
--
-- Queues can be counted without reading them, so one step does it all. It reads only the executions that hold slots.

-- A count that leaves no room under any limit.
local FULL = 2 ^ 32 - 1

-- Makes a quota to replace a damaged one, as full until it is recounted. Returns it, the words for its report
-- and the remedy.
function recount.rebuild_quota(name)
  local copy = documents.load('quota_policies', name)
  local policy = copy and copy.policy or { name = name, per_key = false, max_concurrent = 0 }
  local quota = {
    policy = policy, home = copy and copy.home or call.partition, active = 0, waiting = 0, turns = 0, sweep = '0',
    -- No refusal was made under this version.
    version = call.now, timer = timer_index.of(timer_index.QUOTA .. name),
  }
  if quotas.is_home(quota) then
    quota.active = policy.max_concurrent or 0
    quota.admitted = policy.limit and not policy.per_key and { call.now, policy.limit } or nil
    -- Who waited to hear of room is lost, so all may ask again.
    outbox.post_to_others('quota_opened', name, false)
  end
  local outcome = copy and ', rebuilt' or '; its work is held until it is put again'
  return quota, 'quota ' .. text.quoted(name) .. outcome, 'recount'
end

-- The same for a tenant. It is `lost` until the recount.
function recount.rebuild_tenant(name, key)
  local tenant = {
    active = FULL, admitted = { call.now, FULL }, waiting = {}, turn = 0, in_line = false, lost = true,
    timer = timer_index.of(timer_index.TENANT .. name .. '\t' .. key),
  }
  return tenant, 'the tenant ' .. text.quoted(key) .. ' of quota ' .. text.quoted(name) .. ', rebuilt', 'recount'
end

local function add_slots(slots, index)
  local ids = store.call('ZRANGE', index, 0, -1)
  executions.need(ids)
  for _, id in ipairs(ids) do
    local x = not executions.is_newer(id) and executions.stored(id)
    -- The moves of this call reach the quotas when it ends, so executions count as they were loaded.
    if x and x.was_slot and x.spec.quota then
      local tenant = x.spec.quota .. '\t' .. x.spec.tenant
      slots[tenant] = (slots[tenant] or 0) + 1
    end
  end
end

-- The slots held in this partition, by quota and tenant; and by quota, the lanes and routes that have work.
local function survey()
  local slots, routes = {}, {}
  for _, lane in ipairs(store.call('ZRANGE', 'lanes', 0, -1)) do
    local rows, queued = store.call('HGETALL', 'routes:' .. lane), 0
    for at = 1, #rows, 2 do
      local _, name = queues.split(rows[at])
      queued = queued + rows[at + 1]
      if name then
        routes[name] = routes[name] or {}
        table.insert(routes[name], { lane, rows[at] })
      end
    end
    add_slots(slots, specs.state_index(lane, 'active'))
    -- A granted execution is waiting but in no queue.
    if store.call('ZCARD', specs.state_index(lane, 'waiting')) > queued then
      add_slots(slots, specs.state_index(lane, 'waiting'))
    end
  end
  return slots, routes
end

local function count_queue(queue)
  local rank = store.call('ZRANGE', queue.key, 0, 0, 'WITHSCORES')[2]
  while rank do
    quotas.move_waiting(queue, tonumber(rank), store.call('ZCOUNT', queue.key, rank, rank))
    rank = store.call('ZRANGEBYSCORE', queue.key, '(' .. rank, '+inf', 'WITHSCORES', 'LIMIT', 0, 1)[2]
  end
end

local function restore_tenant(quota, key, tenant, routes)
  -- With `in_line` neither true nor false, saving it writes or removes all its places in line.
  tenant.lost, tenant.waiting, tenant.in_line, tenant.turn = nil, {}, nil, quota.turns
  for _, route in ipairs(routes) do
    count_queue(queues.ready(route[1], route[2], quota.policy.name, key))
  end
  if not quotas.is_home(quota) then
    tenant.admitted = nil
    permits.report(quota, key)
    return
  end
  -- Each other partition may hold all of its slots, until an audit has said otherwise.
  for remote = 0, call.partitions - 1 do
    if remote ~= call.partition then
      ledger.set(quota, tenant, remote, 0, math.max(quota.policy.max_concurrent or 0, 1), 0)
      permits.note_refused(quota, tenant, remote)
      quota.audit_at, quota.audit_cursor = call.now, nil
    end
  end
end

local function count_quota(quota, slots, routes)
  local name, hash = quota.policy.name, quotas.tenants_key(quota)
  local keys, active, waiting, lent = store.call('HKEYS', hash), 0, 0, 0
  documents.need(hash, keys)
  for _, key in ipairs(keys) do
    local tenant = quotas.open_tenant(quota, key)
    if tenant.lost then
      restore_tenant(quota, key, tenant, routes)
    end
    tenant.active = slots[name .. '\t' .. key] or 0
    for _, account in pairs(tenant.accounts or {}) do
      tenant.active = tenant.active + account.active
    end
    for _, count in pairs(tenant.waiting) do
      waiting = waiting + count
    end
    if not quotas.is_home(quota) then
      permits.report(quota, key)
    end
    active, lent, quota.turns = active + tenant.active, lent + (tenant.lent or 0), math.max(quota.turns, tenant.turn)
  end
  quota.waiting = waiting
  if quotas.is_home(quota) then
    quota.active, quota.lent = active, lent > 0 and lent or nil
  end
end

-- Many reports in one pass of maintenance need only one recount.
local requested = false

function recount.request()
  requested = true
end

-- Counts every quota, since a damaged execution does not say which it had.
function recount.run_if_requested()
  local names = requested and store.call('ZRANGE', 'quota_names', 0, -1) or {}
  requested = false
  if #names == 0 then
    return
  end
  local slots, routes = survey()
  for _, name in ipairs(names) do
    local quota = quotas.open(name)
    if quota then
      count_quota(quota, slots, routes[name] or {})
    end
  end
  hints.any_work()
end
