-- The budgets whose home this is, by name.
--
-- Keys: budget_names, budgets.
-- Arguments: the name after which to start, if any; how many.
-- Replies: their documents.

call.register('list_budgets', call.READS, function(after, limit)
  return documents.page('budgets', 'budget_names', after, limit, budgets.find)
end)
