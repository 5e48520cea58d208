-- Entering a wait, and the three ways out: its signals, its timeout and an operator.
-- A wait has name, condition (as JSON), since and on_timeout, and may have timeout_at and escalated.

local ENDINGS = { fail = 'failed', cancel = 'cancelled', expire = 'expired' }

-- By execution and number: the signals that waits have taken in this stage, which the stored inbox still holds.
local taken

function waits.begin()
  taken = {}
end

-- The numbers of the signals that meet a wait's condition, counting the one that is just arriving.
function waits.signals_meeting(x, wait, arriving)
  local condition = x.signals > 0 and cjson.decode(wait.condition)
  if type(condition) ~= 'table' then
    return false
  end
  local inbox, gone = {}, taken[x.id] or {}
  for _, packed in ipairs(store.call('ZRANGE', side.key(x, ':inbox'), 0, -1)) do
    local envelope = cmsgpack.unpack(packed)
    inbox[#inbox + 1] = not gone[envelope[1]] and envelope or nil
  end
  inbox[#inbox + 1] = arriving
  return conditions.met_by(condition, inbox)
end

-- Stores how a wait ended, takes its signals from the inbox and closes its waitpoints.
function waits.record_end(x, wait, cause, numbers)
  waitpoints.close(x, wait)
  taken[x.id] = taken[x.id] or {}
  for _, number in ipairs(numbers) do
    taken[x.id][number] = true
    store.later('ZREMRANGEBYSCORE', side.key(x, ':inbox'), number, number)
  end
  steps.append(x, { wait.name, call.now, 'wait', cause, numbers })
end

-- Gives the lease up until a wait's condition is met, unless it already is. Answers {cause, signals} if there is
-- nothing to wait for, and else false.
function waits.suspend(fence, digest, wait, timeout_ms)
  local x = leases.leased_unless_repeated(fence, digest)
  if not x then
    return false
  end
  local step = steps.find(x, wait.name)
  if step then
    return step[3] == 'wait' and signals.resolution(x, step[4], step[5]) or steps.name_taken(wait.name)
  end
  steps.check_room(x)
  local numbers = waits.signals_meeting(x, wait)
  call.begin_changes()
  if numbers then
    waits.record_end(x, wait, 'signals', numbers)
    executions.save(x)
    return signals.resolution(x, 'signals', numbers)
  end
  wait.since, wait.timeout_at = call.now, timeout_ms and call.after(timeout_ms)
  x.wait = wait
  leases.set_suspended(x, digest)
end

-- Ends the wait of a suspended execution, queues it and saves it.
function waits.wake(x, cause, numbers)
  waits.record_end(x, x.wait, cause, numbers)
  transition.enqueue(x)
  executions.save(x)
end

function waits.time_out(x)
  local wait = x.wait
  if wait.on_timeout == 'resume' then
    return waits.wake(x, 'timeout', {})
  elseif wait.on_timeout == 'escalate' then
    waitpoints.close(x, wait)
    wait.escalated = true
    return executions.save(x)
  end
  local failure = { 'the wait ' .. text.quoted(wait.name) .. ' timed out', 'timeout' }
  transition.terminate(x, ENDINGS[wait.on_timeout], failure)
end
