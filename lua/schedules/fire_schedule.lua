-- Submits a schedule's due ticks and moves it on, unless another caller was quicker.
--
-- Keys: schedules, schedules:due, executions, and the indexes of the new executions.
-- Arguments: its name; the version that must be stored; its bytes afterwards; when it is next due; specs and items;
--   if it skips overlaps, {its last execution, and if that is unfinished its bytes and when it is due}.
-- Replies: nothing.

call.register('fire_schedule', call.GROWS, function(name, version, packed, due_at, batch_specs, items, overlap)
  if not store.has_version('schedules', name, version) then
    return
  end
  local last = overlap and executions.stored(overlap[1])
  if last and not record.FINAL[last.state] then
    return schedules.put(name, overlap[2], overlap[3])
  end
  submission.need(items)
  for _, item in ipairs(items) do
    submission.submit(item, specs.of(batch_specs[item[2]]))
  end
  schedules.put(name, packed, due_at)
end)
