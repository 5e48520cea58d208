-- When maintenance must look at something. Executions have sets of their own; everything else is in `upkeep`, as a
-- letter for its kind and a name.

timers.FLOW, timers.QUOTA, timers.TENANT, timers.BUDGET = 'f', 'q', 't', 'b'
timers.USAGE_KEY, timers.WORKER, timers.EXPIRING = 'u', 'w', 'x'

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
end

-- Up to `limit` members of a set of timers that are due by `time`, earliest first.
function timers.due(key, time, limit)
  return store.call('ZRANGEBYSCORE', key, '-inf', time, 'LIMIT', 0, limit)
end

function timers.first(key)
  return tonumber(store.call('ZRANGE', key, 0, 0, 'WITHSCORES')[2])
end

-- How long completed work, other finished work and events are kept.
function timers.retention()
  local stored = store.get('meta', 'retention')
  if stored then
    return unpack(cmsgpack.unpack(stored))
  end
  return limits.DEFAULT_COMPLETED_RETENTION_MS, limits.DEFAULT_OTHER_RETENTION_MS, limits.DEFAULT_COMPLETED_RETENTION_MS
end
