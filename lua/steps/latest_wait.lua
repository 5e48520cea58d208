-- How an execution's latest wait ended. It reads no step's value.
--
-- Keys: executions, x:ID.
-- Arguments: its id.
-- Replies: {cause, signals}, or nothing.

call.register('latest_wait', call.READS, function(id)
  local x = executions.get(id)
  for index = x.steps - 1, 0, -1 do
    local step = side.load(x, 'step:' .. index) or side.missing(x, 'step ' .. index)
    if step[3] == 'wait' then
      return signals.resolution(x, step[4], step[5])
    end
  end
end)
