-- At a quota's home: what each borrower has of each tenant, as part of the totals of the tenant and the quota.
--
-- A tenant's `accounts` has, by partition, `lent` permits and `active` slots. While an audit waits for its answer, an
-- account also has that `audit`'s number and the permits lent `since`.

function ledger.account(tenant, borrower)
  return tenant.accounts and tenant.accounts[tostring(borrower)] or { lent = 0, active = 0 }
end

local function adjust(load, lent, active)
  lent = (load.lent or 0) + lent
  load.lent, load.active = lent > 0 and lent or nil, math.max(load.active + active, 0)
end

-- Sets a borrower's figures, and counts `started` executions against the rate. Returns its account.
function ledger.set(quota, tenant, borrower, lent, active, started)
  local account, accounts = ledger.account(tenant, borrower), tenant.accounts or {}
  adjust(quota, lent - account.lent, active - account.active)
  adjust(tenant, lent - account.lent, active - account.active)
  loads.admit(quota.policy.per_key and tenant or quota, quota.policy, started)
  account.lent, account.active = lent, active
  accounts[tostring(borrower)] = lent + active > 0 and account or nil
  tenant.accounts = next(accounts) and accounts
  return account
end

function ledger.lend(quota, tenant, borrower)
  local before = ledger.account(tenant, borrower)
  local account = ledger.set(quota, tenant, borrower, before.lent + 1, before.active, 0)
  account.since = account.since and account.since + 1
end
