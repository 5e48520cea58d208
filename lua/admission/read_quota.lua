-- This partition's part of a quota.
--
-- Keys: quotas.
-- Arguments: its name.
-- Replies: its document, or nothing.

call.register('read_quota', call.READS, function(name)
  return store.get('quotas', name)
end)
