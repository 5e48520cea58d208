-- The keys that sign tokens, and the nonce that a waitpoint's token must carry.
--
-- Keys: meta, executions, x:ID.
-- Arguments: optionally a fence and a waitpoint's key.
-- Replies: {the keyring or nothing, the nonce if that waitpoint exists and has not lapsed}.

call.register('read_keyring', call.READS, function(fence, key)
  local waitpoint = fence and side.load(leases.leased(fence), 'waitpoint:' .. key)
  local nonce = waitpoint and not waitpoints.has_lapsed(waitpoint) and waitpoint.nonce
  return { store.get('meta', 'keyring'), nonce or false }
end)
