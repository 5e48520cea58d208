-- Opens a waitpoint unless it exists and has not lapsed, and notes its latest token.
--
-- Keys: executions, x:ID, x:ID:waitpoints.
-- Arguments: a fence; the key; how long its token works, if not for ever; the token's nonce, key id and fingerprint.
-- Replies: whether the nonce is the waitpoint's. If not, it was opened or lapsed meanwhile, and nothing is written.

call.register('create_waitpoint', call.WRITES, function(fence, key, expires_in_ms, nonce, key_id, fingerprint)
  local x = leases.leased(fence)
  local waitpoint = side.load(x, 'waitpoint:' .. key)
  local fresh = { nonce = nonce, created_at = call.now, expires_at = expires_in_ms and call.after(expires_in_ms) }
  if not waitpoint then
    x.waitpoints = x.waitpoints + 1
    limits.check('waitpoints of the execution', x.waitpoints, limits.SIGNALS)
    waitpoint = fresh
    store.index(side.key_for_write(x, ':waitpoints'), key)
  elseif waitpoints.has_lapsed(waitpoint) then
    if waitpoint.nonce == nonce then
      return false
    end
    waitpoint = fresh
  elseif waitpoint.nonce ~= nonce then
    return false
  end
  waitpoint.key_id, waitpoint.fingerprint = key_id, fingerprint
  side.save(x, 'waitpoint:' .. key, waitpoint)
  executions.save(x)
  return true
end)
