-- Budgets: usage and resets. A budget's home has its limits, usage and reservations. Every other partition has a copy
-- of its status: home, when_spent, spent, and spent_until if a reset will end that.

local function is_spent_by(budget, usage)
  for dimension, limit in pairs(budget.limits) do
    if limit.hard and not amounts.above(limit.hard, usage[dimension] or amounts.ZERO) then
      return true
    end
  end
  return false
end

-- At its home: the budget, or false. Every reader applies a reset that is due, so that usage reported just after one
-- is not wiped later.
function budgets.find(name)
  local budget = documents.load('budgets', name)
  local due = budget and budget.next_reset_at
  if due and due <= call.now then
    local interval = budget.reset_interval_ms
    budget.usage, budget.next_reset_at = {}, due + (math.floor((call.now - due) / interval) + 1) * interval
  elseif due then
    -- A reset more than one interval away was planned before the clock went back.
    budget.next_reset_at = math.min(due, call.after(budget.reset_interval_ms))
  end
  return budget
end

function budgets.get(name)
  return budgets.find(name) or call.not_found('budget', text.quoted(name))
end

-- Its document as it stands now, or false.
function budgets.view(name)
  local budget = budgets.find(name)
  return budget and cmsgpack.pack(budget)
end

-- With `redefined`, every partition hears of it even if its status is the same.
function budgets.save(budget, redefined)
  local spent = is_spent_by(budget, budget.usage)
  local spent_until = spent and not is_spent_by(budget, {}) and budget.next_reset_at or nil
  if redefined or spent ~= budget.spent or spent_until ~= budget.spent_until then
    if redefined or budget.spent then
      hints.any_work()
    end
    budget.spent, budget.spent_until = spent, spent_until
    local status = { home = budget.home, when_spent = budget.when_spent, spent = spent, spent_until = spent_until }
    outbox.post_to_others('budget_changed', budget.name, status)
  end
  timer_index.move(budget, timer_index.BUDGET .. budget.name, budget.next_reset_at)
  documents.save('budgets', budget.name, budget)
end

-- The status is false if the home has set the budget aside as damaged.
function budgets.mirror(name, status)
  documents.save('budgets', name, status)
  if status and (not status.spent or status.when_spent == 'fail') then
    hints.any_work()
  end
end

-- What a budget does to its work, if it is spent. One that was set aside as damaged holds it.
function budgets.spent_budget(name)
  local budget = documents.load('budgets', name)
  if not budget then
    return 'hold'
  end
  return budget.spent and (not budget.spent_until or budget.spent_until > call.now) and budget.when_spent
end

-- The name and home of a leased execution's budget.
function budgets.of(x)
  local name = x.spec.budget or executions.wrong_state('no_budget', x, 'it names no budget')
  return name, (documents.load('budgets', name) or call.not_found('budget', text.quoted(name))).home
end

function budgets.usage_key(name, key)
  return timer_index.USAGE_KEY .. name .. '\t' .. key
end

-- A dedup key is remembered as nothing but the timer that forgets it.
function budgets.has_seen(name, key)
  return store.call('ZSCORE', 'upkeep', budgets.usage_key(name, key)) ~= false
end

local function add_usage(budget, usage)
  local outcome, dimensions = 'ok', 0
  for at = 1, #usage, 2 do
    local dimension = usage[at]
    local total, limit = amounts.add(budget.usage[dimension], usage[at + 1]), budget.limits[dimension] or {}
    if amounts.above(total, amounts.MOST) then
      local range = ' must be from 0 to 9223372036854775807'
      call.refuse('invalid_input', 'the usage of ' .. text.quoted(dimension) .. range)
    elseif limit.hard and amounts.above(total, limit.hard) then
      outcome = 'hard_breach'
    elseif limit.soft and amounts.above(total, limit.soft) and outcome == 'ok' then
      outcome = 'soft_breach'
    end
    budget.usage[dimension] = total
  end
  for _ in pairs(budget.usage) do
    dimensions = dimensions + 1
  end
  limits.check('dimensions used', dimensions, limits.PAGE)
  return outcome
end

-- At its home: records a list of dimensions and amounts, and settles the holder's reservation with the same key.
function budgets.record(name, usage, key, holder)
  local budget, outcome = budgets.get(name), 'already_applied'
  if not (key and budgets.has_seen(name, key)) then
    outcome = add_usage(budget, usage)
    if key then
      store.index('upkeep', budgets.usage_key(name, key), call.after(limits.USAGE_DEDUP_MS))
    end
    budgets.save(budget)
  end
  if key and holder then
    reservations.settle(holder, key)
  end
  return outcome
end
