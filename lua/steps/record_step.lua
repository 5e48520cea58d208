-- Stores a step's result, unless the same is stored already.
--
-- Keys: executions, x:ID.
-- Arguments: a fence; the step's name; its result.
-- Replies: nothing.

call.register('record_step', call.WRITES, function(fence, name, given)
  local x, result = leases.get(fence), call.bytes(given)
  local step, index = steps.find(x, name)
  if not step then
    steps.check_room(x)
    steps.append(x, { name, call.now, 'result' }, result)
    executions.save(x)
  elseif step[3] ~= 'result' or steps.value(x, index) ~= result then
    steps.refuse_name(name)
  end
end)
