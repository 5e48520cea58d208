-- The value under a key.
--
-- Keys: checkpoints.
-- Arguments: the key.
-- Replies: the value, or nothing.

call.register('read_checkpoint', call.READS, function(key)
  return store.get('checkpoints', key)
end)
