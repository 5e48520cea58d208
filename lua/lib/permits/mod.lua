-- Permits: how a quota limits work outside its home partition.
--
-- A quota's limits are counted in one partition, its home. Every other partition is a remote. A claim in a remote asks
-- the home for one permit for each execution, and is made again when they have arrived. The home counts a permit
-- against its limits from the moment it issues it, until it hears that it was used or returned. So a quota may briefly
-- admit too few, but never too many. A home with no room says so, and the remote stops asking until it hears that there
-- is room. `rfcs/valkey-layout.md` has a worked example.

-- How long unused permits are kept if no claim comes for them.
local PERMIT_MS = 250

-- By quota: the permits that this stage lacks, those that it has given to work, and what it must report to the home.
local wanted, promised, accounts, considered, returning

function permits.begin()
  wanted, promised, accounts, considered, returning = {}, {}, {}, {}, false
end

local function entry(map, key)
  map[key] = map[key] or {}
  return map[key]
end

local function add(counts, key, change)
  local sum = (counts[key] or 0) + change
  counts[key] = sum > 0 and sum or nil
end

-- At a remote. A refusal is remembered with the policy's version, so that a new policy ends it.

local function permits_of(quota, key)
  return quota.permits and quota.permits[key] or 0
end

function permits.room(quota)
  if quota.refused ~= quota.version then
    return math.huge
  end
  local total = 0
  for _, count in pairs(quota.permits or {}) do
    total = total + count
  end
  return total
end

function permits.room_of(quota, tenant, key)
  return (quota.refused == quota.version or tenant.refused == quota.version) and permits_of(quota, key) or math.huge
end

function permits.may_join_line(quota, tenant, key)
  return tenant.refused ~= quota.version or permits_of(quota, key) > 0
end

-- Whether work of this spec may start now. If it lacks a permit, one is asked for.
function permits.acquire(spec)
  local quota = call.partitions > 1 and quotas.find(spec.quota)
  if not quota or quotas.is_home(quota) then
    return true
  end
  local taken = entry(promised, spec.quota)
  if (taken[spec.tenant] or 0) < permits_of(quota, spec.tenant) then
    add(taken, spec.tenant, 1)
    return true
  end
  quotas.open(spec.quota)
  table.insert(entry(wanted, spec.quota), spec.tenant)
  return false
end

function permits.are_wanted()
  return next(wanted) ~= nil
end

function permits.consider(quota)
  if quota.permits then
    considered[quotas.open(quota.policy.name)] = true
  end
end

-- Called when a claim has taken all it can. The permits that are left, of the quotas that it looked at, go back to
-- their homes.
function permits.return_spare()
  returning = true
end

local function account(quota, key)
  return entry(entry(accounts, quota.policy.name), key)
end

function permits.use_permit(quota, key)
  add(account(quota, key), 'taken', 1)
  add(quota.permits, key, -1)
end

-- Makes this stage report a tenant's counts to the home. Returns the entry that will be sent.
permits.report = account

-- Returns spare permits and writes to the home. It runs before the quota's tenants are saved.
function permits.reconcile(quota)
  local name = quota.policy.name
  local unwanted = quota.waiting == 0 or returning and considered[quota]
  if quota.permits and (unwanted or quota.permits_until <= call.now or not next(quota.permits)) then
    for key, count in pairs(quota.permits) do
      account(quota, key).returned = count
      quotas.open_tenant(quota, key)
    end
    quota.permits, quota.permits_until = nil, nil
  end
  -- If the clock went back, the old time would be too far ahead.
  quota.permits_until = quota.permits_until and math.min(quota.permits_until, call.after(PERMIT_MS))
  if accounts[name] then
    for key, counts in pairs(accounts[name]) do
      counts.active = quotas.open_tenant(quota, key).active
    end
    outbox.post(quota.home, 'permits_settled', name, accounts[name])
  end
  if wanted[name] then
    outbox.post(quota.home, 'permits_wanted', name, wanted[name])
  end
end

-- `refused` is true for the whole quota, or a set of tenants.
function permits.receive(name, granted, refused)
  local quota = quotas.open(name)
  if not quota then
    return
  end
  for key, count in pairs(granted) do
    add(entry(quota, 'permits'), key, count)
    quota.permits_until = call.after(PERMIT_MS)
    quotas.open_tenant(quota, key)
  end
  if refused == true then
    quota.refused = quota.version
    return
  end
  for key in pairs(refused) do
    quotas.open_tenant(quota, key).refused = quota.version
  end
end

function permits.reopen(name, key)
  local quota = quotas.open(name)
  if quota then
    (key and quotas.open_tenant(quota, key) or quota).refused = nil
  end
end

-- At the home.

-- Notes that a remote must be told when this quota or tenant has room. The stored name of that set is `borrowers`.
function permits.note_refused(quota, load, remote)
  -- With a limit of zero, only a new policy can make room, and every partition is told of that anyway.
  if quota.policy.max_concurrent ~= 0 and quota.policy.limit ~= 0 then
    entry(load, 'borrowers')[tostring(remote)] = true
  end
end

function permits.issue(remote, name, keys)
  local quota, granted, refused = quotas.open(name), {}, {}
  if not quota then
    return outbox.post(remote, 'permits_lent', name, granted, true)
  end
  local policy = quota.policy
  for _, key in ipairs(keys) do
    local load = policy.per_key and quotas.open_tenant(quota, key) or quota
    if loads.room(load, policy) > 0 then
      add(granted, key, 1)
      ledger.issue(quota, quotas.open_tenant(quota, key), remote)
    else
      refused[key] = true
      permits.note_refused(quota, load, remote)
    end
  end
  outbox.post(remote, 'permits_lent', name, granted, not policy.per_key and next(refused) ~= nil or refused)
end

-- Takes in a remote's report. For each tenant it has the `active` slots, the permits just `taken` and `returned`, and
-- whether the tenant is `refused`.
function permits.update_accounts(remote, name, by_tenant)
  local quota = quotas.open(name)
  for key, counts in pairs(quota and by_tenant or {}) do
    local tenant, taken = quotas.open_tenant(quota, key), counts.taken or 0
    local lent = ledger.account(tenant, remote).lent - taken - (counts.returned or 0)
    ledger.set(quota, tenant, remote, math.max(lent, 0), counts.active, taken)
    if counts.refused then
      permits.note_refused(quota, tenant, remote)
    end
  end
end

-- Tells the partitions that were refused by a quota, or by its tenant `key`, once that has room.
function permits.tell_if_open(quota, load, has_room, key)
  if has_room and load.borrowers then
    for remote in pairs(load.borrowers) do
      outbox.post(tonumber(remote), 'quota_opened', quota.policy.name, key)
    end
    load.borrowers = nil
  end
end
