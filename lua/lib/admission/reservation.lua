-- Amounts that leases hold at their budget's home. The lease's partition sends one message to open a record there
-- before the first reservation, and one to close it when the lease ends. A reservation without an open record is
-- refused, so one that arrives late cannot stay for ever.

function reservations.holder(x)
  return struct.pack('>c16I7', x.id, x.lease_id)
end

function reservations.open(name, holder)
  documents.save('reservations', holder, { budget = name, count = 0, held = {} })
end

local function change(name, wanted, sign)
  local budget = budgets.find(name)
  if budget then
    for at = 1, #wanted, 2 do
      local total = amounts.add(budget.reserved[wanted[at]], wanted[at + 1], sign)
      budget.reserved[wanted[at]] = amounts.above(total, amounts.ZERO) and total or nil
    end
    budgets.save(budget)
  end
end

function reservations.close(holder)
  local account = documents.load('reservations', holder)
  if account then
    for _, wanted in pairs(account.held) do
      change(account.budget, wanted, -1)
    end
    documents.save('reservations', holder, nil)
  end
end

function reservations.settle(holder, key)
  local account = documents.load('reservations', holder)
  if account and account.held[key] then
    change(account.budget, account.held[key], -1)
    account.held[key], account.count = nil, account.count - 1
    documents.save('reservations', holder, account)
  end
end

-- Holds a list of dimensions and amounts, unless with what is used and reserved they would pass a hard limit.
function reservations.reserve(holder, key, wanted)
  local account = documents.load('reservations', holder) or call.refuse('stale_lease', 'this lease has just ended')
  local budget = budgets.get(account.budget)
  if budgets.has_seen(budget.name, key) then
    return 'already_settled'
  elseif account.held[key] then
    return 'reserved'
  end
  limits.check('open reservations', account.count + 1, limits.DIMENSIONS)
  for at = 1, #wanted, 2 do
    local dimension = wanted[at]
    local total = amounts.add(amounts.add(budget.usage[dimension], budget.reserved[dimension]), wanted[at + 1])
    if amounts.above(total, (budget.limits[dimension] or {}).hard or amounts.MOST) then
      return 'refused'
    end
  end
  change(budget.name, wanted, 1)
  account.held[key], account.count = wanted, account.count + 1
  documents.save('reservations', holder, account)
  return 'reserved'
end
