-- One schedule.
--
-- Keys: schedules.
-- Arguments: its name.
-- Replies: its bytes, or nothing.

call.register('read_schedule', call.READS, function(name)
  return store.get('schedules', name)
end)
