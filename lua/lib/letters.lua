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

-- To a quota's home.

function letters.permits_wanted(borrower, name, tenants)
  loans.lend(borrower, name, tenants)
end

function letters.permits_settled(_, name, accounts)
  loans.settle_accounts(name, accounts)
end

-- From a budget's home.

function letters.budget_changed(_, name, standing)
  budgets.mirror(name, standing)
end

-- To a budget's home.

function letters.lease_reserving(_, name, holder)
  reservations.open(name, holder)
end

function letters.lease_ended(_, holder)
  reservations.close(holder)
end
