-- Removes a schedule, or sets aside one that the caller could not read.
--
-- Keys: schedules, schedule_names, schedules:due, damaged.
-- Arguments: its name; the version that is damaged, if that is why.
-- Replies: whether there was one.

call.register('delete_schedule', call.WRITES, function(name, damaged)
  local packed = store.get('schedules', name)
  if damaged and not store.has_version('schedules', name, damaged) then
    return false
  elseif damaged and packed and record.is_newer(string.sub(packed, #damaged + 1)) then
    call.refuse(record.too_new('the schedule ' .. text.quoted(name)))
  elseif damaged then
    store.set('damaged', 'schedules\t' .. name, packed)
  end
  schedules.put(name, nil)
  return packed ~= false
end)
