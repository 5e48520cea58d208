-- Replaces the keys that sign tokens.
--
-- Keys: meta.
-- Arguments: the version that must be stored, or nothing for any; the new keyring.
-- Replies: whether it was replaced.

call.register('swap_keyring', call.WRITES, function(version, keyring)
  if version and not store.has_version('meta', 'keyring', version) then
    return false
  end
  store.set('meta', 'keyring', keyring)
  return true
end)
