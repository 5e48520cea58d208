-- The next of a partition's checkpoints, a quota's tenants, or the dedup keys of the budgets at home here.
--
-- Keys: checkpoints, tenants:NAME or upkeep.
-- Arguments: the cursor, first '0'; 'checkpoints', 'tenants' or 'usage_keys'; for tenants, the quota's name.
-- Replies: {the next cursor, '0' at the end; names and values in turn}.

call.register('export_set', call.READS, function(cursor, set, quota)
  if set == 'usage_keys' then
    return store.call('ZSCAN', 'upkeep', cursor, 'MATCH', timer_index.USAGE_KEY .. '*', 'COUNT', 1000)
  elseif set == 'tenants' then
    return store.call('HSCAN', quotas.tenants_key(quotas.find(quota)), cursor, 'COUNT', 1000)
  end
  return store.call('HSCAN', 'checkpoints', cursor, 'COUNT', 16)
end)
