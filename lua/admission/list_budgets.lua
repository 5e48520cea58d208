-- The budgets whose home this is, by name.
--
-- Keys: budget_names, budgets.
-- Arguments: the name after which to start, if any; how many.
-- Replies: their documents.

call.register('list_budgets', call.READS, function(after, limit)
  local names = store.names('budget_names', after, limit)
  documents.need('budgets', names)
  for index, name in ipairs(names) do
    names[index] = budgets.view(name)
  end
  return names
end)
