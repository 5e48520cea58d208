-- How long finished work is kept.
--
-- Keys: meta.
-- Arguments: none.
-- Replies: {completed ms, other ms, events ms}, or nothing if that was never set.

call.register('read_retention', call.READS, function()
  return store.get('meta', 'retention') and { timer_index.retention() }
end)
