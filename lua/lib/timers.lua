-- When maintenance must look at something. Executions have sets of their own; everything else is in `upkeep`, as a
-- letter for its kind and a name.

timers.FLOW, timers.QUOTA, timers.TENANT, timers.BUDGET = 'f', 'q', 't', 'b'
timers.USAGE_KEY, timers.WORKER, timers.EXPIRING, timers.REPORT, timers.CLAIM = 'u', 'w', 'x', 'd', 'c'
-- Only for stamps, since schedules have a set of timers to themselves.
timers.SCHEDULE = 's'

-- These kinds set their timer from the clock again and again. If that was an hour ahead at the time, nothing would look
-- at them for an hour. So `stamps` says when each was set, and one from the future shows that the clock went back.
local STAMPED = {
  [timers.QUOTA] = true, [timers.TENANT] = true, [timers.BUDGET] = true, [timers.WORKER] = true,
  [timers.SCHEDULE] = true,
}

-- Notes that a timer has just been set, or cleared.
function timers.stamp(name, is_set)
  if STAMPED[string.sub(name, 1, 1)] then
    local note = is_set and store.index or store.unindex
    note('stamps', name, call.now)
  end
end

-- Up to `limit` names whose timers a later clock set, and how far the clock is behind the latest. A step of less than
-- a poll is not worth mending.
function timers.from_the_future(limit)
  local after, names = '(' .. text.number(call.now + limits.POLL_MS), {}
  local rows = store.call('ZREVRANGEBYSCORE', 'stamps', '+inf', after, 'WITHSCORES', 'LIMIT', 0, limit)
  for at = 1, #rows, 2 do
    names[#names + 1] = rows[at]
  end
  return names, rows[2] and tonumber(rows[2]) - call.now or 0
end

function timers.earlier(first, second)
  if first and second then
    return math.min(first, second)
  end
  return first or second
end

-- Maintenance is already on its way to a timer that only moves back.
function timers.hint_if_sooner(before, after)
  if not before or after < before then
    hints.timer(after)
  end
end

-- Moves the timer of something that keeps it in its field `timer`. Without a time, clears it.
function timers.move(owner, name, time)
  time = time or nil
  if time == owner.timer then
    return
  elseif time then
    timers.hint_if_sooner(owner.timer, time)
    store.index('upkeep', name, time)
  else
    store.unindex('upkeep', name)
  end
  owner.timer = time
  timers.stamp(name, time)
end

-- The time of a timer in `upkeep`, or nil.
function timers.of(name)
  return tonumber(store.call('ZSCORE', 'upkeep', name))
end

-- Up to `limit` members of a set of timers that are due by `time`, earliest first.
function timers.due(key, time, limit)
  return store.call('ZRANGEBYSCORE', key, '-inf', time, 'LIMIT', 0, limit)
end

function timers.first(key)
  return tonumber(store.call('ZRANGE', key, 0, 0, 'WITHSCORES')[2])
end

-- The longest retention that can be set: a hundred years.
local LONGEST_MS = 36525 * 86400000

-- How long completed work, other finished work and events are kept.
function timers.retention()
  local stored = store.get('meta', 'retention')
  if stored then
    local ok, times = pcall(cmsgpack.unpack, stored)
    if not (ok and type(times) == 'table' and #times >= 3) then
      times = { LONGEST_MS, LONGEST_MS, LONGEST_MS }
      damage.field('meta', 'retention', cmsgpack.pack(times), 'the retention; nothing is trimmed until it is set again')
    end
    return unpack(times)
  end
  return limits.DEFAULT_COMPLETED_RETENTION_MS, limits.DEFAULT_OTHER_RETENTION_MS, limits.DEFAULT_COMPLETED_RETENTION_MS
end
