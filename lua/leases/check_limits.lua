-- Refuses a batch that names a quota or budget which does not exist, before any partition takes its part.
--
-- Keys: quotas, budgets.
-- Arguments: the batch's specs.
-- Replies: nothing.

call.register('check_limits', call.READS, function(batch_specs)
  submission.prepare(batch_specs, {})
end)
