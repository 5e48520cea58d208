-- A page of an execution's steps, in order.
--
-- Keys: executions, x:ID.
-- Arguments: its id; the name of the step after which to start, if any; how many to list.
-- Replies: {for each step its document, then its value, or for a wait {cause, signals}; whether more follow}.

-- The value of a step, and its size.
local function value_of(x, index)
  local value = side.get(x, 'value:' .. index)
  if value then
    return value, #value
  end
  local step = side.load(x, 'step:' .. index)
  if not step or step[3] ~= 'wait' then
    side.missing(x, 'value of a step')
  end
  local resolution, bytes = signals.resolution(x, step[4], step[5]), 0
  for _, signal in ipairs(resolution[2]) do
    bytes = bytes + signals.size(signal)
  end
  return resolution, bytes
end

call.register('list_steps', call.READS, function(id, after, limit)
  local x, index, list, bytes = executions.get(id), 0, {}, 0
  if after then
    local last = side.get(x, 'name:' .. after)
    index = last and last + 1 or call.refuse('invalid_input', 'the cursor names no step of this execution')
  end
  local stop = math.min(index + limit, x.steps)
  while index < stop and bytes < limits.PAGE_BYTES do
    local value, size = value_of(x, index)
    list[#list + 1] = side.get(x, 'step:' .. index) or side.missing(x, 'step ' .. index)
    list[#list + 1] = value
    index, bytes = index + 1, bytes + size
  end
  return { list, index < x.steps }
end)
