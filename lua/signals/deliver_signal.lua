-- Delivers a signal at a waitpoint whose token the caller has verified.
--
-- Keys: meta, executions, x:ID*, and its indexes.
-- Arguments: the version of the keyring that verified it; the token's execution, key and nonce; the signal.
-- Replies: {signal id, effect}, or nothing if the keyring has changed.

call.register('deliver_signal', call.WRITES, function(version, id, key, nonce, signal)
  if not store.has_version('meta', 'keyring', version) then
    return false
  end
  local x = executions.find(id)
  local waitpoint = x and side.load(x, 'waitpoint:' .. key)
  if not waitpoint or waitpoint.nonce ~= nonce or waitpoints.is_expired(waitpoint) then
    call.refuse('invalid_token', 'the signal token is not valid, or no longer is')
  end
  return signals.deliver(x, signal, key, waitpoint)
end)
