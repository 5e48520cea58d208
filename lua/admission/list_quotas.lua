-- This partition's part of each quota, by name.
--
-- Keys: quota_names, quotas.
-- Arguments: the name after which to start, if any; how many.
-- Replies: their documents.

call.register('list_quotas', call.READS, function(after, limit)
  return documents.page('quotas', 'quota_names', after, limit)
end)
