-- The timer index: when maintenance must look at something. Executions have sorted sets of their own. Everything else
-- is in the set `upkeep`, under one character for its kind followed by its name.

timer_index.FLOW, timer_index.QUOTA, timer_index.TENANT, timer_index.BUDGET = 'f', 'q', 't', 'b'
timer_index.USAGE_KEY, timer_index.WORKER, timer_index.EXPIRING = 'u', 'w', 'x'
timer_index.REPORT, timer_index.CLAIM = 'd', 'c'
-- Only for stamps, since schedules have a set of timers to themselves.
timer_index.SCHEDULE = 's'

-- These kinds set their timer from the clock again and again. If the clock was an hour ahead at the time, nothing would
-- look at them for an hour. So `stamps` records when each timer was set, and a stamp in the future shows that the clock
-- went back.
local STAMPED = {
  [timer_index.QUOTA] = true, [timer_index.TENANT] = true, [timer_index.BUDGET] = true, [timer_index.WORKER] = true,
  [timer_index.SCHEDULE] = true,
}

-- Notes that a timer has just been set, or cleared.
function timer_index.stamp(name, is_set)
  if STAMPED[string.sub(name, 1, 1)] then
    local note = is_set and store.index or store.unindex
    note('stamps', name, call.now)
  end
end

-- Up to `limit` names whose stamps are in the future, and how far ahead the latest is. A difference of less than one
-- poll is ignored.
function timer_index.from_the_future(limit)
  local after, names = '(' .. text.number(call.now + limits.POLL_MS), {}
  local rows = store.call('ZREVRANGEBYSCORE', 'stamps', '+inf', after, 'WITHSCORES', 'LIMIT', 0, limit)
  for at = 1, #rows, 2 do
    names[#names + 1] = rows[at]
  end
  return names, rows[2] and tonumber(rows[2]) - call.now or 0
end

function timer_index.earlier(first, second)
  if first and second then
    return math.min(first, second)
  end
  return first or second
end

-- A timer that only becomes later needs no hint, because maintenance will wake up at its old time anyway.
function timer_index.hint_if_sooner(before, after)
  if not before or after < before then
    hints.timer(after)
  end
end

-- Moves the timer of something that keeps it in its field `timer`. Without a time, clears it.
function timer_index.move(owner, name, time)
  time = time or nil
  if time == owner.timer then
    return
  elseif time then
    timer_index.hint_if_sooner(owner.timer, time)
    store.index('upkeep', name, time)
  else
    store.unindex('upkeep', name)
  end
  owner.timer = time
  timer_index.stamp(name, time)
end

-- The time of a timer in `upkeep`, or nil.
function timer_index.of(name)
  return tonumber(store.call('ZSCORE', 'upkeep', name))
end

-- Up to `limit` members of a set of timers that are due by `time`, earliest first.
function timer_index.due(key, time, limit)
  return store.call('ZRANGEBYSCORE', key, '-inf', time, 'LIMIT', 0, limit)
end

function timer_index.first(key)
  return tonumber(store.call('ZRANGE', key, 0, 0, 'WITHSCORES')[2])
end

-- The longest retention that can be set: a hundred years.
local LONGEST_MS = 36525 * 86400000

-- How long completed work, other finished work and events are kept.
function timer_index.retention()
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
