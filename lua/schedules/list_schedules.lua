-- This partition's schedules, by name. Each may hold a large payload, so the caller reads only those that fit its page.
--
-- Keys: schedule_names, schedules.
-- Arguments: the name after which to start, if any; how many.
-- Replies: a list of {name, size in bytes}.

call.register('list_schedules', call.READS, function(after, limit)
  local list = {}
  for index, name in ipairs(store.names('schedule_names', after, limit)) do
    list[index] = { name, store.call('HSTRLEN', 'schedules', name) }
  end
  return list
end)
