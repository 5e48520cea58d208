-- What happens to an execution when its time comes.

local function lose_lease(x)
  local timeout_at = leases.timeout_at(x)
  local timed_out = timeout_at and timeout_at <= x.expires_at
  transition.take_lease(x, 'expired')
  if timed_out then
    local message = 'the attempt timed out after ' .. text.number(x.spec.timeout_ms) .. ' ms'
    return transition.conclude(x, transition.fail_attempt(x, { message, 'timeout' }))
  end
  local failure = { 'its lease ran out', 'infra_crash' }
  transition.close_attempt(x, 'crashed', failure)
  x.reclaims = x.reclaims + 1
  if x.reclaims > x.spec.max_reclaims then
    local message = 'crash_loop: its lease ran out ' .. x.reclaims .. ' times'
    return transition.terminate(x, 'failed', { message, 'crash_loop' })
  end
  x.error, x.next_attempt = failure, 'reclaim'
  transition.enqueue(x, call.after(transition.reclaim_delay(x)))
  executions.save(x)
end

-- Acts on an execution's timer, if that is due.
function timers.fire(x)
  local set, time = executions.timer_of(x)
  if set ~= 'due' or time > call.now then
    return
  elseif record.FINAL[x.state] then
    -- Its idempotency window is over, so only its retention keeps it.
    x.kept_until = nil
    return executions.save(x)
  elseif executions.is_overdue(x) then
    return transition.expire(x)
  elseif x.state == 'active' then
    return lose_lease(x)
  elseif x.state == 'suspended' then
    return waits.time_out(x)
  elseif x.state == 'delayed' then
    transition.enqueue(x)
  end
  x.grant = nil
  executions.save(x)
end
