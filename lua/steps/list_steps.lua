-- A page of an execution's steps, in order.
--
-- Keys: executions, x:ID.
-- Arguments: its id; the name of the step after which to start, if any; how many to list.
-- Replies: a page, as `steps.page` makes it.

call.register('list_steps', call.READS, function(id, after, limit)
  local x, first = executions.get(id), 0
  if after then
    local last = side.get(x, 'name:' .. after)
    first = last and last + 1 or call.refuse('invalid_input', 'the cursor names no step of this execution')
  end
  return steps.page(x, first, limit, function(bytes_before)
    return bytes_before < limits.PAGE_BYTES
  end)
end)
