-- The keys that sign tokens, and the nonce that a waitpoint's token must carry.
--
-- Keys: meta, executions, x:ID.
-- Arguments: optionally a fence and a waitpoint's key.
-- Replies: {the keyring or nothing, the nonce if that waitpoint exists and has not lapsed}.

call.register('read_keyring', call.READS, function(fence, key)
  local waitpoint = fence and side.load(leases.get(fence), 'waitpoint:' .. key)
  return { store.get('meta', 'keyring'), waitpoint and not waits.has_lapsed(waitpoint) and waitpoint.nonce or false }
end)
