-- Admits and leases what is ready.
--
-- Keys: routes:LANE, its ready:* and line:*, executions, due, and the indexes of what it takes.
-- Arguments: a request {lane, worker, kinds, capabilities, max, lease_ms}; two random numbers; whether to lease
--   nothing if some of the best work lacks a permit.
-- Replies: {whether permits were asked for, whether to ask again, tasks as lib/views.lua describes them}.

call.register('claim', call.WRITES, function(request, seed, patient)
  local admitted, again = selection.admit(request)
  if patient and loans.are_wanted() then
    return { true, again, {} }
  end
  local nonce, leased, payloads, count, bytes = leases.nonces(seed), {}, {}, 0, 0
  local worker, lease_ms, start = request.worker, request.lease_ms, leases.start
  for index = 1, #admitted do
    local x = admitted[index]
    if bytes >= limits.REPLY_BYTES then
      again = true
      hints.work(request.lane)
      break
    end
    local payload = x.rare and x.payload_bytes and side.get(x, 'payload')
    if payload == false and x.payload_bytes then
      -- A damaged payload must not block the queue.
      again = true
      transition.finish(x, 'failed', transition.permanent('its payload is missing'))
    else
      start(x, worker, lease_ms, nonce())
      count, bytes = count + 1, bytes + #(payload or x.payload)
      leased[count], payloads[count] = x, payload or false
    end
  end
  return function()
    return { loans.are_wanted(), again, views.tasks(leased, payloads) }
  end
end)
