-- At a quota's home: the permits and slots that each remote holds for each tenant. They are also included in the totals
-- of the tenant and the quota.
--
-- A tenant's `accounts` has, by partition, its unused permits in `lent` and its slots in `active`. While an audit waits
-- for its answer, an account also has the audit's number in `audit`, and in `since` the permits issued after the
-- question.

function ledger.account(tenant, remote)
  return tenant.accounts and tenant.accounts[tostring(remote)] or { lent = 0, active = 0 }
end

local function adjust(load, lent, active)
  lent = (load.lent or 0) + lent
  load.lent, load.active = lent > 0 and lent or nil, math.max(load.active + active, 0)
end

-- Sets a remote's figures, and counts `started` executions against the rate. Returns its account.
function ledger.set(quota, tenant, remote, lent, active, started)
  local account, accounts = ledger.account(tenant, remote), tenant.accounts or {}
  adjust(quota, lent - account.lent, active - account.active)
  adjust(tenant, lent - account.lent, active - account.active)
  loads.admit(quota.policy.per_key and tenant or quota, quota.policy, started)
  account.lent, account.active = lent, active
  accounts[tostring(remote)] = lent + active > 0 and account or nil
  tenant.accounts = next(accounts) and accounts
  return account
end

function ledger.issue(quota, tenant, remote)
  local before = ledger.account(tenant, remote)
  local account = ledger.set(quota, tenant, remote, before.lent + 1, before.active, 0)
  account.since = account.since and account.since + 1
end
