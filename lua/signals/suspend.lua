-- Gives the lease up until a condition is met, unless it already is.
--
-- Keys: executions, due, x:ID*, and its indexes.
-- Arguments: a fence; the call's digest; a wait {name, condition, on_timeout}; its timeout in ms, if any.
-- Replies: {cause, signals} if there is nothing to wait for, and else nothing.

call.register('suspend', call.WRITES, function(fence, digest, wait, timeout_ms)
  local x = leases.surrender(fence, digest)
  if not x then
    return false
  end
  local step = steps.find(x, wait.name)
  if step then
    return step[3] == 'wait' and signals.resolution(x, step[4], step[5]) or steps.refuse_name(wait.name)
  end
  steps.check_room(x)
  local numbers = waits.signals_meeting(x, wait)
  if numbers then
    waits.record_end(x, wait, 'signals', numbers)
    executions.save(x)
    return signals.resolution(x, 'signals', numbers)
  end
  wait.since, wait.timeout_at = call.now, timeout_ms and call.after(timeout_ms)
  x.wait = wait
  leases.suspend(x, digest)
end)
