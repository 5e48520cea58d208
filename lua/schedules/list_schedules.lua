-- This partition's schedules, by name.
--
-- Keys: schedule_names, schedules.
-- Arguments: the name after which to start, if any; how many.
-- Replies: their bytes.

call.register('list_schedules', call.READS, function(after, limit)
  return store.get_many('schedules', store.names('schedule_names', after, limit))
end)
