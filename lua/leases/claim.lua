-- Admits and leases what is ready.
--
-- Keys: routes:LANE, its ready:* and line:*, executions, due, and the indexes of what it takes.
-- Arguments: a request {lane, worker, kinds, capabilities, max, lease_ms}; two random numbers; whether to lease
--   nothing if some of the best work lacks a permit.
-- Replies: {whether permits were asked for, whether to ask again, tasks}. Each task is an id and a record, and then
--   a list of its payload if that is apart.

call.register('claim', call.WRITES, function(request, seed, patient)
  local ids, plain_specs, places, again = selection.admit(request)
  if patient and loans.are_wanted() then
    return { true, again, {} }
  end
  local worker, lease_ms, nonce = request.worker, request.lease_ms, leases.nonces(seed)
  local lease_plain, tasks, length, unpacked, bytes = plain.leaser(worker, lease_ms), {}, 0, {}, 0
  for index = 1, #ids do
    if bytes >= limits.REPLY_BYTES then
      again = true
      hints.work(request.lane)
      break
    end
    local id, spec = ids[index], plain_specs[index]
    local packed = spec and lease_plain(id, spec, places[index], nonce())
    local x = not packed and executions.stored(id)
    local payload = x and x.payload_bytes and side.get(x, 'payload')
    if x and x.payload_bytes and not payload then
      -- A damaged payload must not block the queue.
      again = true
      transition.finish(x, 'failed', transition.permanent('its payload is missing'))
    else
      tasks[length + 1] = id
      tasks[length + 2] = packed
      length, bytes = length + 2, bytes + #(packed or payload or x.payload)
      if x then
        leases.start(x, worker, lease_ms, nonce())
        unpacked[length] = x
      end
      if payload then
        length, tasks[length + 1] = length + 1, { payload }
      end
    end
  end
  plain.settle_leased(worker, lease_ms)
  return function()
    for at, x in pairs(unpacked) do
      tasks[at] = x.packed
    end
    return { loans.are_wanted(), again, tasks }
  end
end)
