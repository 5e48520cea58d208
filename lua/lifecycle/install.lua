-- Marks a partition as part of a deployment, unless it is one already, and refuses a layout that it cannot read.
--
-- Keys: meta.
-- Arguments: the number of partitions; a keyring; whether every other partition has been installed.
-- Replies: {the number of partitions, the keyring, whether all are installed, whether anything was written}.

call.register('install', call.WRITES, function(partitions, keyring, complete)
  record.check_layout()
  local wanted = { layout = record.VERSION, partitions = partitions, keyring = keyring, complete = complete }
  local applied = false
  for field, value in pairs(wanted) do
    if value and not store.get('meta', field) then
      applied = true
      store.set('meta', field, tostring(value))
    end
  end
  return { store.get('meta', 'partitions'), store.get('meta', 'keyring'), store.get('meta', 'complete'), applied }
end)
