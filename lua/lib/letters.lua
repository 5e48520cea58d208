-- What each kind of letter does where it arrives. The first argument is the partition that sent it.

-- From a quota's home.

function letters.quota_defined(home, policy)
  quotas.define(policy, home)
end

function letters.permits_lent(_, name, granted, refused)
  loans.receive(name, granted, refused)
end

function letters.quota_opened(_, name, tenant)
  loans.reopen(name, tenant)
end

function letters.audit_asked(home, name, number, tenants)
  audits.answer(home, name, number, tenants)
end

-- To a quota's home.

function letters.permits_wanted(borrower, name, tenants)
  loans.lend(borrower, name, tenants)
end

function letters.permits_settled(borrower, name, accounts)
  loans.settle_accounts(borrower, name, accounts)
end

function letters.audit_answered(borrower, name, number, accounts)
  audits.close(borrower, name, number, accounts)
end

function letters.still_refused(borrower, name)
  local quota = quotas.open(name)
  if quota then
    loans.note_refused(quota, quota, borrower)
  end
end

-- From a budget's home.

function letters.budget_changed(_, name, standing)
  budgets.mirror(name, standing)
end

-- To a budget's home.

-- The sender has lost its copy. It does not know the home either, so it asks every partition.
function letters.budget_wanted(_, name)
  local budget = budgets.find(name)
  if budget and budget.home == call.partition then
    budgets.save(budget, true)
  end
end

function letters.lease_reserving(_, name, holder)
  reservations.open(name, holder)
end

function letters.lease_ended(_, holder)
  reservations.close(holder)
end
