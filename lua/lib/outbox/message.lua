-- What each kind of message does where it arrives. The first argument is the partition that sent it.

-- From a quota's home.

function messages.quota_defined(home, policy)
  quotas.define(policy, home)
end

function messages.permits_lent(_, name, granted, refused)
  permits.receive(name, granted, refused)
end

function messages.quota_opened(_, name, tenant)
  permits.reopen(name, tenant)
end

function messages.audit_asked(home, name, number, tenants)
  audits.answer(home, name, number, tenants)
end

-- To a quota's home.

function messages.permits_wanted(remote, name, tenants)
  permits.issue(remote, name, tenants)
end

function messages.permits_settled(remote, name, accounts)
  permits.update_accounts(remote, name, accounts)
end

function messages.audit_answered(remote, name, number, accounts)
  audits.close(remote, name, number, accounts)
end

function messages.still_refused(remote, name)
  local quota = quotas.open(name)
  if quota then
    permits.note_refused(quota, quota, remote)
  end
end

-- From a budget's home.

function messages.budget_changed(_, name, status)
  budgets.mirror(name, status)
end

-- To a budget's home.

-- The sender has lost its copy. It does not know the home either, so it asks every partition.
function messages.budget_wanted(_, name)
  local budget = budgets.find(name)
  if budget and budget.home == call.partition then
    budgets.save(budget, true)
  end
end

function messages.lease_reserving(_, name, holder)
  reservations.open(name, holder)
end

function messages.lease_ended(_, holder)
  reservations.close(holder)
end
