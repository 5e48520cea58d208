-- Schedules are opaque here: Rust does the arithmetic of ticks, and stores the outcome if nobody was quicker.

-- Stores a schedule, or without one removes it.
function schedules.put(name, packed, due_at)
  store.set('schedules', name, packed)
  local list = packed and store.index or store.unindex
  list('schedule_names', name)
  timer_index.stamp(timer_index.SCHEDULE .. name, due_at)
  if due_at then
    store.index('schedules:due', name, due_at)
    timer_index.hint_if_sooner(false, due_at)
  else
    store.unindex('schedules:due', name)
  end
end
