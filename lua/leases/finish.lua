-- Gives leases up.
--
-- Keys: executions, due, kept:*, and the indexes and flows of what it ends.
-- Arguments: a list of fences, each followed in its own list by the call's digest and one of
--   'complete', result | 'fail', {message, class}, delay ms | 'cancel', reason | 'delay', time, ms | 'release'.
-- Replies: for each, {error code, message}, or a number: the new state's code plus 16 times when it is due.

-- Each returns the state that it leads to, and when that is to end.
local endings = {}

function endings.complete(x, result)
  side.put_blob(x, 'result', call.bytes(result))
  if x.rare then
    x.error = nil
  end
  return 'completed'
end

function endings.fail(x, failure, delay_ms)
  local state = transition.fail_attempt(x, failure, delay_ms)
  return state, not record.FINAL[state] and (x.run_at or call.now) or nil
end

function endings.cancel(x, reason)
  x.error = transition.permanent(reason)
  return 'cancelled'
end

function endings.delay(x, time, ms)
  transition.enqueue(x, time or call.after(ms))
  return x.state, x.run_at or call.now
end

function endings.release(x)
  transition.enqueue(x)
  return x.state
end

call.register('finish', call.WRITES, function(items)
  -- A damaged flow, quota or budget must not fail the rest of the batch.
  damage.forgiving = true
  leases.need(items)
  local answers, codes = {}, record.STATE_CODES
  for index = 1, #items do
    local item = items[index]
    local x, code, message = leases.try(item)
    local state, run_at
    if x then
      transition.drop_lease(x)
      state, run_at = endings[item[6]](x, item[7], item[8])
      leases.keep_receipt(x, item[5], state, run_at)
      transition.conclude(x, state)
    else
      state, run_at = leases.repeated(item, item[5])
    end
    answers[index] = state and codes[state] + 16 * (run_at or 0) or { code, message }
  end
  return answers
end)
