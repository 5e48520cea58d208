-- Stores a schedule, unless another caller was quicker.
--
-- Keys: schedules, schedule_names, schedules:due.
-- Arguments: its name; the version that must be stored, empty for none and nothing for any; its bytes; when it is
--   due, if ever; the quota and budget that it names, if any.
-- Replies: whether it was stored.

call.register('swap_schedule', call.WRITES, function(name, version, packed, due_at, quota, budget)
  submission.check_limits_exist(quota, budget)
  if version and not store.has_version('schedules', name, version) then
    return false
  end
  schedules.put(name, packed, due_at)
  return true
end)
