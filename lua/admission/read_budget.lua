-- At a budget's home: the budget and its use.
--
-- Keys: budgets.
-- Arguments: its name.
-- Replies: its document, or nothing.

call.register('read_budget', call.READS, budgets.view)
