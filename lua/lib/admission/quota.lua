-- Quotas and their tenants. A line is a sorted set of the tenants that have ready work on one route, in the order of
-- their turns. A throttled tenant is taken out of its lines, so claims never look at it. Every partition has its own
-- lines. Only the quota's home counts its limits, and it issues permits to the other partitions.
--
-- A quota has policy, home, active, waiting, turns and version. A tenant has active, turn, in_line, and `waiting`:
-- its ready executions by rank and path of their route. Outside the home a tenant's `active` counts that partition's
-- slots, and the quota's stays zero.

local TENANTS_PER_SWEEP = 500
local TURNS = 2 ^ 42

-- For each quota that this stage has opened: whether it had room before; the tenants to save; which of those have a new
-- place in a line; and how many slots each has freed.
local opened, digits

function quotas.begin()
  opened, digits = {}, {}
end

function quotas.find(name)
  return documents.load('quotas', name)
end

function quotas.is_home(quota)
  return quota.home == call.partition
end

function quotas.tenants_key(quota)
  return 'tenants:' .. quota.policy.name
end

function quotas.line_key(path)
  return 'line:' .. path
end

function quotas.queued_key(path)
  return 'queued:' .. path
end

-- How many more may start, over all tenants.
function quotas.room(quota)
  if not quotas.is_home(quota) then
    return permits.room(quota)
  end
  return quota.policy.per_key and math.huge or loads.room(quota, quota.policy)
end

-- How many more of one tenant may start.
function quotas.room_of(quota, tenant, key)
  if not quotas.is_home(quota) then
    return permits.room_of(quota, tenant, key)
  end
  return quota.policy.per_key and loads.room(tenant, quota.policy) or math.huge
end

-- The lesser of the two. A quota that is missing holds its work.
function quotas.room_for(name, key)
  local quota = quotas.find(name)
  if not quota then
    return 0
  end
  local tenant = documents.load(quotas.tenants_key(quota), key) or { active = 0 }
  return math.min(quotas.room(quota), quotas.room_of(quota, tenant, key))
end

-- A quota that is about to change. It is saved when the call ends.
function quotas.open(name)
  local notes = opened[name]
  if notes then
    return notes.quota
  end
  local quota = quotas.find(name)
  if quota then
    local hash, had_room = quotas.tenants_key(quota), quotas.room(quota) > 0
    opened[name] = { quota = quota, hash = hash, had_room = had_room, tenants = {}, moved = {}, freed = {} }
  end
  return quota
end

local function next_turn(quota)
  quota.turns = quota.turns + 1
  return quota.turns
end

-- A tenant of an open quota that is about to change.
function quotas.open_tenant(quota, key)
  local notes = opened[quota.policy.name]
  local tenant = notes.tenants[key]
  if not tenant then
    tenant = documents.load(notes.hash, key) or { active = 0, waiting = {}, turn = next_turn(quota), in_line = true }
    notes.tenants[key] = tenant
  end
  return tenant
end

-- The key under which a tenant counts its ready work: the rank in four digits, then the route's path.
function quotas.place(rank, path)
  digits[rank] = digits[rank] or string.format('%04d', rank)
  return digits[rank] .. path
end

local function place_in_line(place, key, turn)
  local rank = string.sub(place, 1, 4)
  if turn then
    store.index(quotas.line_key(string.sub(place, 5)), rank .. key, rank * TURNS + turn)
  else
    store.unindex(quotas.line_key(string.sub(place, 5)), rank .. key)
  end
end

-- A spent budget may also fail the work of tenants that are not in line. So a route with a budget keeps a list of all
-- its tenants.
local function list_if_budgeted(queue, rank, present)
  local _, _, budget = queues.split(queue.route)
  if budget then
    local note = present and store.index or store.unindex
    note(quotas.queued_key(queue.path), quotas.place(rank, queue.tenant))
  end
end

function quotas.move_waiting(queue, rank, change)
  local quota = quotas.open(queue.quota)
  if not quota then
    return
  end
  local tenant, place = quotas.open_tenant(quota, queue.tenant), quotas.place(rank, queue.path)
  local before = tenant.waiting[place] or 0
  quota.waiting = math.max(quota.waiting + change, 0)
  tenant.waiting[place] = before + change > 0 and before + change or nil
  if before + change <= 0 then
    place_in_line(place, queue.tenant, nil)
    list_if_budgeted(queue, rank, false)
  elseif before == 0 then
    opened[queue.quota].moved[queue.tenant] = true
    list_if_budgeted(queue, rank, true)
  end
end

-- Counts slots that this partition's own work has taken and freed.
local function count_slots(quota, key, taken, freed)
  local tenant = quotas.open_tenant(quota, key)
  tenant.active = math.max(tenant.active + taken - freed, 0)
  if quotas.is_home(quota) then
    quota.active = math.max(quota.active + taken - freed, 0)
    loads.admit(quota.policy.per_key and tenant or quota, quota.policy, taken)
  elseif taken > 0 then
    permits.use_permit(quota, key)
  else
    permits.report(quota, key)
  end
end

function quotas.move_slot(spec, taken)
  local quota, key = quotas.open(spec.quota), spec.tenant
  if not quota then
    return
  end
  local notes = opened[spec.quota]
  if taken then
    local tenant = quotas.open_tenant(quota, key)
    tenant.turn, notes.moved[key] = next_turn(quota), true
    count_slots(quota, key, 1, 0)
  else
    notes.freed[key] = (notes.freed[key] or 0) + 1
  end
end

-- Freed slots wait until the end of the call, so that one command reads all of their tenants.
local function count_freed(quota, notes)
  local keys = {}
  for key in pairs(notes.freed) do
    keys[#keys + 1] = key
  end
  documents.need(notes.hash, keys)
  for key, freed in pairs(notes.freed) do
    count_slots(quota, key, 0, freed)
  end
end

-- Saves a tenant, and moves it into, along or out of the lines.
local function save_tenant(quota, key, tenant, moved)
  local policy, was_in_line = quota.policy, tenant.in_line
  loads.forget_old(tenant, policy)
  if quotas.is_home(quota) then
    tenant.in_line = quotas.room_of(quota, tenant, key) > 0
    permits.tell_if_open(quota, tenant, tenant.in_line, key)
  else
    tenant.in_line = permits.may_join_line(quota, tenant, key)
  end
  if tenant.in_line ~= was_in_line or moved and tenant.in_line then
    for place in pairs(tenant.waiting) do
      place_in_line(place, key, tenant.in_line and tenant.turn)
    end
  end
  if tenant.in_line and not was_in_line and next(tenant.waiting) then
    hints.any_work()
  end
  local idle = tenant.active == 0 and not (next(tenant.waiting) or tenant.lent or tenant.borrowers)
  local look_again = (idle and loads.empties_at or loads.frees_at)(tenant, policy)
  if look_again or tenant.timer then
    timer_index.move(tenant, timer_index.TENANT .. policy.name .. '\t' .. key, look_again)
  end
  documents.save(quotas.tenants_key(quota), key, (look_again or not idle) and tenant)
end

local function save(quota, notes)
  local policy = quota.policy
  count_freed(quota, notes)
  permits.reconcile(quota)
  for key, tenant in pairs(notes.tenants) do
    save_tenant(quota, key, tenant, notes.moved[key])
  end
  loads.forget_old(quota, policy)
  local has_room = quotas.room(quota) > 0
  if has_room and not notes.had_room and quota.waiting > 0 then
    hints.any_work()
  end
  permits.tell_if_open(quota, quota, has_room, false)
  local frees_at = not policy.per_key and (quota.waiting > 0 or quota.borrowers) and loads.frees_at(quota, policy)
  local tend_at = quota.sweep and call.now or frees_at or quota.permits_until
  local audit_at = audits.plan(quota, notes.tenants)
  timer_index.move(quota, timer_index.QUOTA .. policy.name, timer_index.earlier(tend_at, audit_at))
  documents.save('quotas', policy.name, quota)
end

function quotas.reconcile()
  for _, notes in pairs(opened) do
    save(notes.quota, notes)
  end
end

-- Puts a tenant back in line if it has room, or forgets it if it is idle. Says whether there was one.
function quotas.tend_tenant(quota, key)
  local notes, tenant = opened[quota.policy.name], documents.load(quotas.tenants_key(quota), key)
  if tenant and not (notes and notes.tenants[key]) then
    save_tenant(quota, key, tenant, false)
  end
  return tenant ~= false
end

-- Applies a changed policy to the next page of tenants, and wakes workers in case the rate has room again.
function quotas.tend_quota(quota)
  if quota.sweep then
    local cursor, rows = unpack(store.call('HSCAN', quotas.tenants_key(quota), quota.sweep, 'COUNT', TENANTS_PER_SWEEP))
    quota.sweep = cursor ~= '0' and cursor or nil
    for at = 1, #rows, 2 do
      quotas.tend_tenant(quota, rows[at])
    end
  end
  if quota.waiting > 0 then
    hints.any_work()
  end
end

-- Creates or changes a quota. A policy has name and per_key, and may have max_concurrent, limit and window_ms.
function quotas.define(policy, home)
  local quota = quotas.find(policy.name)
  if not quota then
    quota = { home = home, active = 0, waiting = 0, turns = 0, version = 0 }
    documents.save('quotas', policy.name, quota)
    store.index('quota_names', policy.name)
  end
  if quota.home ~= home then
    -- It was rebuilt without its policy, and could not know its home, which has not heard of its slots since.
    quota.home, quota.active, quota.audit_at = home, 0, call.now
  end
  -- A second copy, to rebuild the quota from.
  documents.save('quota_policies', policy.name, { policy = policy, home = home })
  quota.policy, quota.version, quota.sweep = policy, quota.version + 1, '0'
  quotas.tend_quota(quotas.open(policy.name))
end
