-- One bounded pass over everything whose timer is due. Schedules are left to the caller, who can compute their ticks.
--
-- Keys: due, upkeep, kept:*, flows:*, schedules:due, stamps, events, mail, and those of what it finds there.
-- Arguments: none.
-- Replies: {handled, lag ms, ms until the next pass or nothing, what was set aside, due schedules as {name, bytes},
--   ms that the clock went back}.

local AT_ONCE = 500
local SCHEDULES_AT_ONCE = 16
local STAMPS_AT_ONCE = 100

-- An execution of a later release that this pass has passed over.
local newer

local function each_execution(set, time, act)
  local ids = timer_index.due(set, time, AT_ONCE)
  local handled = #ids
  executions.need(ids)
  for _, id in ipairs(ids) do
    local is_newer = executions.is_newer(id)
    local x = not is_newer and executions.stored(id)
    if is_newer then
      newer, handled = id, handled - 1
    elseif not x then
      store.unindex(set, id)
    elseif not x.state then
      executions.load_or_set_aside(id)
    else
      act(x)
    end
  end
  return handled
end

local function trim_if_unchanged(x)
  local set, time = executions.timer_of(x)
  if set == x.was_timers and time == x.was_timer then
    trim.finished(x)
  end
end

local function first_timer()
  local earlier, first = timer_index.earlier, timer_index.first
  return earlier(first('due'), earlier(first('upkeep'), first('schedules:due')))
end

-- Sets again the timers that were set before the clock went back. Returns the schedules among them, which the caller
-- plans again.
local function reset_timers(names)
  local left = {}
  for _, name in ipairs(names) do
    if string.sub(name, 1, 1) == timer_index.SCHEDULE then
      left[#left + 1] = string.sub(name, 2)
    else
      maintain.reset_timer(name)
    end
  end
  return left
end

-- The ms until the next pass. Trimming that is not due yet waits at least one poll, so that it is done in batches.
local function next_pass(kept, events_ms)
  local timer, oldest = first_timer(), events.oldest()
  local trimming = oldest and oldest + events_ms
  for set, retention in pairs(kept) do
    local first = timer_index.first(set)
    trimming = timer_index.earlier(trimming, first and first + retention)
  end
  if trimming and trimming > call.now then
    trimming = math.max(trimming, call.now + limits.POLL_MS)
  end
  local due = timer_index.earlier(timer, trimming)
  return due and math.max(due - call.now, 0) or false
end

call.register('maintain', call.WRITES, function()
  damage.forgiving, newer = true, nil
  outbox.remind_all()
  local completed_ms, other_ms, events_ms = timer_index.retention()
  local kept = {
    ['kept:completed'] = completed_ms, ['kept:other'] = other_ms,
    ['flows:completed'] = completed_ms, ['flows:other'] = other_ms,
  }
  local wait_ms = next_pass(kept, events_ms)
  local stamped, back_ms = timer_index.from_the_future(STAMPS_AT_ONCE)
  if wait_ms ~= 0 and back_ms == 0 then
    return { 0, 0, wait_ms, {}, {}, 0 }
  end

  local lag = math.max(call.now - (first_timer() or call.now), 0)
  local due_schedules = reset_timers(stamped)
  local handled = #stamped - #due_schedules + each_execution('due', call.now, timers.fire)
  handled = handled + each_execution('kept:completed', call.now - completed_ms, trim_if_unchanged)
  handled = handled + each_execution('kept:other', call.now - other_ms, trim_if_unchanged)
  handled = handled + maintain.run(call.now - completed_ms, call.now - other_ms)
  if (events.oldest() or math.huge) + events_ms <= call.now then
    handled = handled + 1
    events.trim(call.now - events_ms)
  end
  for _, name in ipairs(timer_index.due('schedules:due', call.now, SCHEDULES_AT_ONCE)) do
    due_schedules[#due_schedules + 1] = name
  end
  for index, name in ipairs(due_schedules) do
    due_schedules[index] = { name, store.get('schedules', name) }
  end
  if newer and handled + #due_schedules == 0 then
    -- Its timer stays due. The refusal makes the caller pause, where an answer would make it spin.
    executions.stored(newer)
  end
  return function()
    local next_ms = back_ms > 0 and 0 or next_pass(kept, events_ms)
    return { handled + #due_schedules, lag, next_ms, damage.reports, due_schedules, back_ms }
  end
end)
