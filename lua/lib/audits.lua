-- Repairing a quota after a failover has taken one partition back, and letters with it.
--
-- Either side may be the one that forgot, so both go through their tenants now and then. The home asks each borrower
-- what it has, and a borrower repeats which slots it holds and what it was refused. Nothing is written off without an
-- answer, since a borrower that is cut off may still be running its work.
--
-- A quota has `audit_at` while a round is to come, and `audit_cursor` during one.

local EVERY_MS = 60000
local TENANTS_AT_ONCE = 500

local function is_refused(quota, load)
  return load.refused == quota.version
end

local function concerns(quota, tenant)
  if quotas.is_home(quota) then
    return tenant.accounts
  end
  return tenant.active > 0 or is_refused(quota, tenant) and next(tenant.waiting)
end

local function is_stalled(quota)
  return is_refused(quota, quota) and quota.waiting > 0
end

local function is_needed(quota, tenants)
  for _, tenant in pairs(tenants) do
    if concerns(quota, tenant) then
      return true
    end
  end
  return is_stalled(quota)
end

-- Plans a round if the quota or these changed tenants need one. Returns when the quota must next be tended for it.
function audits.plan(quota, tenants)
  if call.partitions > 1 and not quota.audit_at and is_needed(quota, tenants) then
    quota.audit_at = call.now + EVERY_MS
  end
  -- It is further off only if the clock went back.
  quota.audit_at = quota.audit_at and math.min(quota.audit_at, call.now + EVERY_MS)
  return quota.audit_cursor and call.now or quota.audit_at
end

local function ask(quota, keys)
  local by_borrower = {}
  for _, key in ipairs(keys) do
    for borrower, account in pairs(quotas.open_tenant(quota, key).accounts) do
      account.audit, account.since = call.micros, 0
      by_borrower[borrower] = by_borrower[borrower] or {}
      table.insert(by_borrower[borrower], key)
    end
  end
  for borrower, its_keys in pairs(by_borrower) do
    mail.post(tonumber(borrower), 'audit_asked', quota.policy.name, call.micros, its_keys)
  end
end

local function remind(quota, keys)
  for _, key in ipairs(keys) do
    loans.report(quota, key).refused = is_refused(quota, quotas.open_tenant(quota, key)) or nil
  end
end

-- Goes through some more tenants of an open quota, if a round is due.
function audits.tend(quota)
  if not quota.audit_cursor then
    if not quota.audit_at or quota.audit_at > call.now then
      return
    end
    quota.audit_at, quota.audit_cursor = nil, '0'
    if is_stalled(quota) then
      mail.post(quota.home, 'still_refused', quota.policy.name)
    end
  end
  local hash, scanned, keys = quotas.tenants_key(quota), {}, {}
  local cursor, rows = unpack(store.call('HSCAN', hash, quota.audit_cursor, 'COUNT', TENANTS_AT_ONCE))
  quota.audit_cursor = cursor ~= '0' and cursor or nil
  for at = 1, #rows, 2 do
    scanned[#scanned + 1] = rows[at]
  end
  local tenants = documents.need(hash, scanned)
  for _, key in ipairs(scanned) do
    if tenants[key] and concerns(quota, tenants[key]) then
      keys[#keys + 1] = key
    end
  end
  local act = quotas.is_home(quota) and ask or remind
  act(quota, keys)
end

-- At a borrower. It answers at once, not as the call ends, when it may have permits that were lent after the question.
function audits.answer(home, name, number, keys)
  local quota, by_tenant = quotas.find(name), {}
  local permits = quota and quota.permits or {}
  local tenants = quota and documents.need(quotas.tenants_key(quota), keys) or {}
  for _, key in ipairs(keys) do
    by_tenant[key] = { permits = permits[key] or 0, active = tenants[key] and tenants[key].active or 0 }
  end
  mail.post(home, 'audit_answered', name, number, by_tenant)
end

-- At the home. Letters keep their order, so a permit lent before the question that the borrower lacks is gone.
function audits.close(borrower, name, number, by_tenant)
  local quota = quotas.open(name)
  for key, counts in pairs(quota and by_tenant or {}) do
    local tenant = quotas.open_tenant(quota, key)
    local account = ledger.account(tenant, borrower)
    if account.audit == number then
      local lent = counts.permits + account.since
      account.audit, account.since = nil, nil
      -- What is written off may have been used, so it counts against the rate.
      ledger.set(quota, tenant, borrower, lent, counts.active, math.max(account.lent - lent, 0))
    end
  end
end
