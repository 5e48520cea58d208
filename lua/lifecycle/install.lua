-- Makes a partition part of a deployment unless it has one already, migrating it if it has layout 1.
--
-- Keys: meta, and those that lib/storage/deployment.lua renames.
-- Arguments: the deployment's id; a keyring; its retention if it has one; whether every other partition is installed.
-- Replies: {what `describe_partition` then answers, whether anything was written}.

call.register_unchecked('install', call.WRITES, function(id, keyring, retention, complete)
  local found = deployment.describe()
  local applied = not (found and found[1])
  if applied then
    deployment.fence_layout_1()
    store.set('meta', 'layout', tostring(deployment.LAYOUT))
    store.set('meta', 'id', id)
    -- Whoever connects finishes the other partitions, should this caller die.
    store.set('meta', 'complete', nil)
    -- The first partition has the last word on their number.
    if not found or call.partition > 0 then
      store.set('meta', 'partitions', tostring(call.partitions))
    end
  end
  if store.get('meta', 'id') == id then
    for field, value in pairs({ keyring = keyring, retention = not found and retention, complete = complete }) do
      if value and not store.get('meta', field) then
        applied = true
        store.set('meta', field, value == true and 'true' or value)
      end
    end
  end
  return function()
    return { deployment.describe(), applied }
  end
end)
