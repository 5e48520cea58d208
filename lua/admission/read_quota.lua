-- This partition's part of a quota.
--
-- Keys: quotas.
-- Arguments: its name.
-- Replies: its document, or nothing.

call.register('read_quota', call.READS, function(name)
  local quota = quotas.find(name)
  return quota and cmsgpack.pack(quota)
end)
