-- At a budget's home: returns its usage to zero.
--
-- Keys: budgets, mail:*.
-- Arguments: its name.
-- Replies: nothing.

call.register('reset_budget', call.WRITES, function(name)
  local budget = budgets.get(name)
  budget.usage = {}
  budgets.save(budget, true)
end)
