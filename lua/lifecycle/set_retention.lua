-- Sets how long finished work is kept.
--
-- Keys: meta.
-- Arguments: {completed ms, other ms, events ms}.
-- Replies: nothing.

call.register('set_retention', call.WRITES, function(retention)
  store.set('meta', 'retention', cmsgpack.pack(retention))
  timer_index.hint_if_sooner(false, call.now)
end)
