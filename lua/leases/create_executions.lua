-- Submits a batch.
--
-- Keys: executions, keys, and the indexes of the new executions.
-- Arguments: specs and items, as lib/submit.lua describes them.
-- Replies: for each duplicate, {its place in the batch from 0, the first execution's id, whether that is of
--   another kind}.

call.register('create_executions', call.GROWS, function(batch_specs, items)
  submission.prepare(batch_specs, items)
  local duplicates, create_plain, submit = {}, plain.create, submission.submit
  for index = 1, #items do
    local item = items[index]
    local spec = batch_specs[item[2]]
    if not create_plain(item, spec) then
      local first, other_kind = submit(item, spec)
      if first then
        duplicates[#duplicates + 1] = { index - 1, first, other_kind }
      end
    end
  end
  plain.reconcile_created()
  return duplicates
end)
