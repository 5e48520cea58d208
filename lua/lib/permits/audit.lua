-- Repairing a quota's counts after a failover has lost a partition's latest writes, and some messages with them.
--
-- Either side may have lost something, so both check their tenants once a minute. The home asks each remote what it
-- holds. A remote repeats how many slots it uses and which tenants were refused. The home frees nothing without an
-- answer, because a remote that it cannot reach may still be running the work.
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
  -- If the clock went back, the old time would be too far ahead.
  quota.audit_at = quota.audit_at and math.min(quota.audit_at, call.now + EVERY_MS)
  return quota.audit_cursor and call.now or quota.audit_at
end

local function ask(quota, keys)
  local by_remote = {}
  for _, key in ipairs(keys) do
    for remote, account in pairs(quotas.open_tenant(quota, key).accounts) do
      account.audit, account.since = call.micros, 0
      by_remote[remote] = by_remote[remote] or {}
      table.insert(by_remote[remote], key)
    end
  end
  for remote, its_keys in pairs(by_remote) do
    outbox.post(tonumber(remote), 'audit_asked', quota.policy.name, call.micros, its_keys)
  end
end

local function remind(quota, keys)
  for _, key in ipairs(keys) do
    permits.report(quota, key).refused = is_refused(quota, quotas.open_tenant(quota, key)) or nil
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
      outbox.post(quota.home, 'still_refused', quota.policy.name)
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

-- At a remote. It answers at once, because by the end of the call it may also have permits that were issued after the
-- question.
function audits.answer(home, name, number, keys)
  local quota, by_tenant = quotas.find(name), {}
  local held = quota and quota.permits or {}
  local tenants = quota and documents.need(quotas.tenants_key(quota), keys) or {}
  for _, key in ipairs(keys) do
    by_tenant[key] = { permits = held[key] or 0, active = tenants[key] and tenants[key].active or 0 }
  end
  outbox.post(home, 'audit_answered', name, number, by_tenant)
end

-- At the home. Messages arrive in order, so if the remote lacks a permit that was issued before the question, that
-- permit is lost.
function audits.close(remote, name, number, by_tenant)
  local quota = quotas.open(name)
  for key, counts in pairs(quota and by_tenant or {}) do
    local tenant = quotas.open_tenant(quota, key)
    local account = ledger.account(tenant, remote)
    if account.audit == number then
      local lent = counts.permits + account.since
      account.audit, account.since = nil, nil
      -- A lost permit may have been used, so it counts against the rate.
      ledger.set(quota, tenant, remote, lent, counts.active, math.max(account.lent - lent, 0))
    end
  end
end
