-- At a budget's home: creates it, or changes it and keeps its usage, and tells the other partitions.
--
-- Keys: budgets, budget_names, upkeep, mail:*.
-- Arguments: a definition {name, limits, reset_interval_ms, when_spent}; for an import, its usage and next reset.
-- Replies: nothing.

call.register('create_budget', call.WRITES, function(definition, usage, next_reset_at)
  local name, interval = definition.name, definition.reset_interval_ms
  local budget = budgets.find(name) or { name = name, home = call.partition, usage = {}, reserved = {} }
  if interval ~= budget.reset_interval_ms then
    budget.next_reset_at = interval and call.after(interval)
  end
  budget.limits, budget.reset_interval_ms, budget.when_spent = definition.limits, interval, definition.when_spent
  if usage then
    budget.usage, budget.next_reset_at = usage, next_reset_at
  end
  store.index('budget_names', budget.name)
  budgets.save(budget, true)
end)
