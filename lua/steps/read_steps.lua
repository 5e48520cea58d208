-- All of an execution's steps, in order.
--
-- Keys: executions, x:ID.
-- Arguments: its id.
-- Replies: for each step its document, then its value, or for a wait {cause, signals}.

call.register('read_steps', call.READS, function(id)
  local x, list = executions.get(id), {}
  local values = store.get_many(side.key(x), steps.fields(x, 'value:', 0))
  for index, packed in ipairs(store.get_many(side.key(x), steps.fields(x, 'step:', 0))) do
    local value = values[index]
    if not value then
      local step = side.load(x, 'step:' .. index - 1)
      value = step and step[3] == 'wait' and signals.resolution(x, step[4], step[5])
        or side.missing(x, 'value of a step')
    end
    list[2 * index - 1], list[2 * index] = packed, value
  end
  return list
end)
