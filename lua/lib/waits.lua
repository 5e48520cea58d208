-- Entering a wait, and the three ways out: its signals, its timeout and an operator.
-- A wait has name, condition (as JSON), since and on_timeout, and may have timeout_at and escalated.

local ENDINGS = { fail = 'failed', cancel = 'cancelled', expire = 'expired' }

-- The numbers of the signals that meet a wait's condition, counting the one that is just arriving.
function waits.signals_meeting(x, wait, arriving)
  local condition = x.signals > 0 and cjson.decode(wait.condition)
  if type(condition) ~= 'table' then
    return false
  end
  local inbox = store.call('ZRANGE', side.key(x, ':inbox'), 0, -1)
  for index, packed in ipairs(inbox) do
    inbox[index] = cmsgpack.unpack(packed)
  end
  inbox[#inbox + 1] = arriving
  return conditions.met_by(condition, inbox)
end

-- Closes the waitpoints that a wait names, in the name of the execution's next step.
local function close_waitpoints(x, wait)
  if x.waitpoints > 0 then
    conditions.each_waitpoint(cjson.decode(wait.condition), function(key)
      local waitpoint = side.load(x, 'waitpoint:' .. key)
      if waitpoint and not waitpoint.closed_by then
        waitpoint.closed_by = x.steps
        side.save(x, 'waitpoint:' .. key, waitpoint)
      end
    end)
  end
end

-- Stores how a wait ended, takes its signals from the inbox and closes its waitpoints.
function waits.record_end(x, wait, cause, numbers)
  close_waitpoints(x, wait)
  for _, number in ipairs(numbers) do
    store.later('ZREMRANGEBYSCORE', side.key(x, ':inbox'), number, number)
  end
  steps.append(x, { wait.name, call.now, 'wait', cause, numbers })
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
    close_waitpoints(x, wait)
    wait.escalated = true
    return executions.save(x)
  end
  transition.finish(x, ENDINGS[wait.on_timeout], { 'the wait ' .. text.quoted(wait.name) .. ' timed out', 'timeout' })
end

function waits.is_expired(waitpoint)
  return waitpoint.expires_at and waitpoint.expires_at <= call.now
end

-- Whether it expired before any wait closed it.
function waits.has_lapsed(waitpoint)
  return not waitpoint.closed_by and waits.is_expired(waitpoint)
end

-- For a replay: removes the waitpoints that the handler will wait at again but whose tokens no longer work.
function waits.forget_spent_waitpoints(x)
  local index = side.key(x, ':waitpoints')
  for _, key in ipairs(x.waitpoints > 0 and store.call('ZRANGE', index, 0, -1) or {}) do
    local waitpoint = side.load(x, 'waitpoint:' .. key)
    local closed_by = waitpoint and waitpoint.closed_by
    if not waitpoint or closed_by and closed_by >= x.steps or waits.has_lapsed(waitpoint) then
      side.save(x, 'waitpoint:' .. key, nil)
      store.unindex(index, key)
      x.waitpoints = x.waitpoints - 1
    end
  end
end
