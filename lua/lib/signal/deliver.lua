-- Delivering signals, and reading them back.

-- {id, name, time, waitpoint, source, payload}
function signals.view(x, number)
  local head = side.load(x, 'signal:' .. number) or side.missing(x, 'signal ' .. number)
  return { head[1], head[2], head[3], head[4], head[5], side.get(x, 'signal_payload:' .. number) or '' }
end

-- What a signal's view counts for in a page: its payload.
function signals.size(view)
  return #view[6]
end

-- {cause, signals}
function signals.resolution(x, cause, numbers)
  local list = {}
  for index, number in ipairs(numbers) do
    list[index] = signals.view(x, number)
  end
  return { cause, list }
end

-- Delivers {id, name, payload, idempotency_key, source} at a waitpoint's key, or with false by execution id.
-- Returns {signal id, effect}.
function signals.deliver(x, signal, key, waitpoint)
  local name = signal.name or key
  if signal.idempotency_key then
    local field = 'signal_key:' .. (key or '') .. '\t' .. signal.idempotency_key
    local first = side.get(x, field)
    if first then
      events.emit(x, 'deduplicated', { first, name })
      return { first, 'deduplicated' }
    end
    side.set(x, field, signal.id)
  end
  if waitpoint and (waitpoint.closed_by or record.FINAL[x.state]) then
    call.refuse('waitpoint_closed', 'this waitpoint takes no more signals')
  end
  executions.get_unfinished(x.id)
  limits.check('signals to the execution', x.signals + 1, limits.SIGNALS)
  local number, source = x.signals, signal.source or false
  local envelope = { number, name, key, source }
  x.signals = number + 1
  store.index(side.key_for_write(x, ':inbox'), cmsgpack.pack(envelope), number)
  side.save(x, 'signal:' .. number, { signal.id, name, call.now, key, source })
  side.set(x, 'signal_payload:' .. number, call.bytes(signal.payload))

  local numbers = x.wait and not x.wait.escalated and waits.signals_meeting(x, x.wait, envelope)
  if numbers then
    waits.wake(x, 'signals', numbers)
  end
  local effect = numbers and 'satisfied' or 'buffered'
  executions.save(x)
  events.emit(x, effect, { signal.id, name })
  return { signal.id, effect }
end
