-- Gives leases up.
--
-- Keys: executions, due, kept:*, and the indexes and flows of what it ends.
-- Arguments: the executions' ids; the rest of each fence and the call's digest, packed in one string; for each its
--   result, or {'fail', {message, class}, delay ms}, {'cancel', reason}, {'delay', time, ms} or {'release'}.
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

local SEAL, SEAL_BYTES = '>I8I8I8I4', 28

local function finish(fence, digest, ending)
  local x, code, message = leases.try(fence)
  local state, run_at
  if x then
    transition.drop_lease(x)
    if type(ending) == 'table' then
      state, run_at = endings[ending[1]](x, ending[2], ending[3])
    else
      state = endings.complete(x, ending)
    end
    leases.keep_receipt(x, digest, state, run_at)
    transition.conclude(x, state)
  else
    state, run_at = leases.repeated(fence, digest)
  end
  return state and record.STATE_CODES[state] + 16 * (run_at or 0) or { code, message }
end

call.register('finish', call.WRITES, function(ids, seals, given)
  -- A damaged flow, quota or budget must not fail the rest of the batch.
  damage.forgiving = true
  executions.need(ids)
  local answers, completed, complete_plain, read = {}, record.STATE_CODES.completed, plain.complete, struct.unpack
  for index = 1, #ids do
    local id, ending = ids[index], given[index]
    local attempt_id, lease_id, epoch, digest = read(SEAL, seals, (index - 1) * SEAL_BYTES + 1)
    local may_be_plain = epoch == 1 and attempt_id == lease_id and type(ending) == 'string'
    answers[index] = may_be_plain and complete_plain(id, lease_id, digest, ending) and completed
      or finish({ id, attempt_id, lease_id, epoch }, digest, ending)
  end
  plain.settle_completed()
  return answers
end)
