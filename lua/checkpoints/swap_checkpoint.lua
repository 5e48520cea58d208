-- Stores or removes a value if the key holds the expected one.
--
-- Keys: checkpoints.
-- Arguments: the key; the expected value, if any; the new value, if any.
-- Replies: whether it did.

call.register('swap_checkpoint', call.WRITES, function(key, expected, value)
  if store.get('checkpoints', key) ~= (expected or false) then
    return false
  end
  store.set('checkpoints', key, value)
  return true
end)
