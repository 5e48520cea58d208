-- How a worker gives its lease up.

-- Each returns the state that it leads to, and when that is to end. Their arguments are: the result; {message, class}
-- and a delay in ms; the reason; a time or ms; none.
local by_kind = {}

function by_kind.complete(x, result)
  side.put_blob(x, 'result', call.bytes(result))
  if x.rare then
    x.error = nil
  end
  return 'completed'
end

function by_kind.fail(x, failure, delay_ms)
  local state = transition.fail_attempt(x, failure, delay_ms)
  return state, not record.FINAL[state] and (x.run_at or call.now) or nil
end

function by_kind.cancel(x, reason)
  x.error = transition.permanent(reason)
  return 'cancelled'
end

function by_kind.delay(x, time, ms)
  transition.enqueue(x, time or call.after(ms))
  return x.state, x.run_at or call.now
end

function by_kind.release(x)
  transition.enqueue(x)
  return x.state
end

-- Answers with the new state's code, plus 16 times when it is due.
function finish.finish(fence, digest, kind, ...)
  -- A damaged flow, quota or budget must not fail the rest of the batch.
  damage.forgiving = true
  local state, run_at = leases.repeated(fence, digest)
  if not state then
    local x = leases.leased(fence)
    call.begin_changes()
    transition.drop_lease(x)
    state, run_at = by_kind[kind](x, ...)
    leases.keep_receipt(x, digest, state, run_at)
    transition.conclude(x, state)
  end
  return record.STATE_CODES[state] + 16 * (run_at or 0)
end
