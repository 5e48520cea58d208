-- The moves that every other rule is built from. A failure is {message, class}.

local OUTCOMES = { completed = 'completed', cancelled = 'cancelled', expired = 'expired' }

function transition.permanent(message)
  return { message, 'permanent' }
end

-- Makes it waiting, or delayed if `run_at` is ahead. It keeps its progress only if the same attempt will go on.
function transition.enqueue(x, run_at)
  if x.rare then
    x.run_at, x.wait, x.parked = nil, nil, nil
    x.progress = not x.outcome and x.progress or nil
  end
  if run_at and run_at > call.now then
    x.state, x.run_at = 'delayed', run_at
  else
    x.state = 'waiting'
  end
end

-- Ends its lease, if it has one, with all that was held under it.
function transition.drop_lease(x)
  if x.expires_at == 0 then
    return
  end
  x.expires_at = 0
  if x.spec.timeout_ms then
    x.ran_ms = x.ran_ms + math.max(call.now - x.leased_at, 0)
  end
  if x.rare then
    if x.reserving_at then
      outbox.post(x.reserving_at, 'lease_ended', reservations.holder(x))
    end
    x.frame_sequence, x.reserving_at = nil, nil
  end
end

-- Takes its lease, if it has one, from a worker that did not give it up.
function transition.take_lease(x, change)
  if x.expires_at > 0 then
    events.emit_lease(x, change)
    hints.lease_lost(x.id)
    transition.drop_lease(x)
  end
end

function transition.close_attempt(x, outcome, failure)
  if x.attempts > 0 and not x.outcome then
    x.outcome, x.closed_at = outcome, call.now
    if failure then
      x.attempt_error = failure
    end
    hints.activity(x.id)
  end
end

-- A number below 1,000 from the id's random bits, the same as ff-core's.
local function jitter(id, round)
  return struct.unpack('>I3', id, 13) * (round % 1000 * 7919 + 104729) % 1000003 % 1000
end

local function retry_delay(x)
  local spec = x.spec
  local full = math.min(spec.initial_ms * 2 ^ math.min(x.failures - 1, 50), math.max(spec.max_ms, spec.initial_ms))
  return full - math.floor(full * jitter(x.id, x.failures) / 5000)
end

function transition.reclaim_delay(x)
  if x.reclaims < 2 then
    return 0
  end
  return 1 + math.floor(math.min(x.ttl_ms * x.reclaims, 60000) * jitter(x.id, x.reclaims) / 1000)
end

-- Fails its attempt, then queues a retry or leaves it for `conclude` in the state returned.
function transition.fail_attempt(x, failure, delay_ms)
  transition.close_attempt(x, 'failed', failure)
  x.failures, x.error = x.failures + 1, failure
  if failure[2] == 'permanent' or x.failures >= x.spec.max_attempts then
    return 'failed'
  end
  x.next_attempt = 'retry'
  transition.enqueue(x, call.after(delay_ms or retry_delay(x)))
  return x.state
end

-- Moves it to a final state from any unfinished one, saves it, and tells its flow.
function transition.terminate(x, state, failure)
  local from = x.state
  transition.take_lease(x, 'revoked')
  transition.close_attempt(x, OUTCOMES[state] or 'failed', failure)
  x.state, x.ended_at = state, call.now
  events.emit(x, 'completion')
  hints.activity(x.id)
  if not (x.rare or failure) then
    return executions.save(x)
  end
  x.error, x.run_at = failure, from == 'blocked' and x.run_at or nil
  x.grant, x.wait, x.parked = nil, nil, nil
  members.save_moved(x, from)
end

-- Saves it, by way of `finish` if `state` is final.
function transition.conclude(x, state)
  if record.FINAL[state] then
    return transition.terminate(x, state, x.error)
  end
  executions.save(x)
end

function transition.expire(x)
  transition.terminate(x, 'expired', { 'its deadline passed', 'timeout' })
end

-- Clears its ending. A member goes back to its dependencies.
function transition.reopen(x, with_children)
  local from = x.state
  side.put_blob(x, 'result', '')
  x.error, x.progress, x.failures, x.reclaims, x.ended_at = nil, nil, nil, nil, 0
  x.deadline_at = not executions.is_overdue(x) and x.deadline_at or nil
  x.next_attempt = (from ~= 'skipped' or x.attempts > 0) and 'replay' or nil
  if not x.member then
    transition.enqueue(x)
    return executions.save(x)
  end
  x.member.fired, x.state = nil, 'blocked'
  orphans.recall_children(x, with_children)
  members.save_moved(x, from)
  members.evaluate(x)
end
