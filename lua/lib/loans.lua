-- Permits: how a quota limits work outside its home partition.
--
-- A claim that would take such work asks the home for one permit for each execution, and is made again when they have
-- come. The home counts a permit against its limits from the moment it lends it, until it hears that it was used or
-- returned. So the limits may briefly admit too few, and never too many. A home with no room says so, and the
-- borrower stops asking until it hears that there is. Audits make up for letters that a failover has lost.

-- How long unused permits are kept if no claim comes for them.
local PERMIT_MS = 250

-- By quota: what this call needs and has not got, what it has promised, and what it must account for.
local wanted, promised, accounts, considered, returning

function loans.begin()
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

-- At a borrower. A refusal holds for the version of the policy that it was made under.

local function permits_of(quota, key)
  return quota.permits and quota.permits[key] or 0
end

function loans.room(quota)
  if quota.refused ~= quota.version then
    return math.huge
  end
  local total = 0
  for _, count in pairs(quota.permits or {}) do
    total = total + count
  end
  return total
end

function loans.room_of(quota, tenant, key)
  return (quota.refused == quota.version or tenant.refused == quota.version) and permits_of(quota, key) or math.huge
end

function loans.may_stand(quota, tenant, key)
  return tenant.refused ~= quota.version or permits_of(quota, key) > 0
end

-- Whether work of this spec may start now. If it lacks a permit, one is asked for.
function loans.cover(spec)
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

function loans.are_wanted()
  return next(wanted) ~= nil
end

function loans.consider(quota)
  if quota.permits then
    considered[quotas.open(quota.policy.name)] = true
  end
end

-- The claim has taken all it can, so the permits that it leaves of the quotas it considered are of no use here.
function loans.return_spare()
  returning = true
end

local function account(quota, key)
  return entry(entry(accounts, quota.policy.name), key)
end

function loans.use_permit(quota, key)
  add(account(quota, key), 'taken', 1)
  add(quota.permits, key, -1)
end

-- Has the home told how a tenant stands at the end of this call. Returns the entry that it will be sent.
loans.report = account

-- Returns spare permits and writes to the home. It runs before the quota's tenants are saved.
function loans.settle(quota)
  local name = quota.policy.name
  local unwanted = quota.waiting == 0 or returning and considered[quota]
  if quota.permits and (unwanted or quota.permits_until <= call.now or not next(quota.permits)) then
    for key, count in pairs(quota.permits) do
      account(quota, key).returned = count
      quotas.open_tenant(quota, key)
    end
    quota.permits, quota.permits_until = nil, nil
  end
  -- It is further off only if the clock went back.
  quota.permits_until = quota.permits_until and math.min(quota.permits_until, call.after(PERMIT_MS))
  if accounts[name] then
    for key, counts in pairs(accounts[name]) do
      counts.active = quotas.open_tenant(quota, key).active
    end
    mail.post(quota.home, 'permits_settled', name, accounts[name])
  end
  if wanted[name] then
    mail.post(quota.home, 'permits_wanted', name, wanted[name])
  end
end

-- `refused` is true for the whole quota, or a set of tenants.
function loans.receive(name, granted, refused)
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

function loans.reopen(name, key)
  local quota = quotas.open(name)
  if quota then
    (key and quotas.open_tenant(quota, key) or quota).refused = nil
  end
end

-- At the home.

-- Has a borrower told when this load has room.
function loans.note_refused(quota, load, borrower)
  -- A limit of zero lets go only through a new policy, of which every partition hears.
  if quota.policy.max_concurrent ~= 0 and quota.policy.limit ~= 0 then
    entry(load, 'borrowers')[tostring(borrower)] = true
  end
end

function loans.lend(borrower, name, keys)
  local quota, granted, refused = quotas.open(name), {}, {}
  if not quota then
    return mail.post(borrower, 'permits_lent', name, granted, true)
  end
  local policy = quota.policy
  for _, key in ipairs(keys) do
    local load = policy.per_key and quotas.open_tenant(quota, key) or quota
    if loads.room(load, policy) > 0 then
      add(granted, key, 1)
      ledger.lend(quota, quotas.open_tenant(quota, key), borrower)
    else
      refused[key] = true
      loans.note_refused(quota, load, borrower)
    end
  end
  mail.post(borrower, 'permits_lent', name, granted, not policy.per_key and next(refused) ~= nil or refused)
end

-- For each tenant: the slots `active` at the borrower, the permits just `taken` and `returned`, and if it is `refused`.
function loans.settle_accounts(borrower, name, by_tenant)
  local quota = quotas.open(name)
  for key, counts in pairs(quota and by_tenant or {}) do
    local tenant, taken = quotas.open_tenant(quota, key), counts.taken or 0
    local lent = ledger.account(tenant, borrower).lent - taken - (counts.returned or 0)
    ledger.set(quota, tenant, borrower, math.max(lent, 0), counts.active, taken)
    if counts.refused then
      loans.note_refused(quota, tenant, borrower)
    end
  end
end

-- Tells the partitions that were refused by a quota, or by its tenant `key`, once that has room.
function loans.tell_if_open(quota, load, has_room, key)
  if has_room and load.borrowers then
    for borrower in pairs(load.borrowers) do
      mail.post(tonumber(borrower), 'quota_opened', quota.policy.name, key)
    end
    load.borrowers = nil
  end
end
