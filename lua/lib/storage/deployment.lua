-- Which deployment a partition belongs to, and which releases may use it.

-- The version of the layout of keys and messages. Every call checks it, so raising it locks out all earlier releases.
local LAYOUT = 2

-- Layout 1 checked nothing once it had connected, and loads its own library again whenever that is missing. So the
-- keys that its functions read or write first have other names here. Their old names hold strings, on which each of
-- its commands fails before anything is written.
local RENAMED = {
  meta = 'v2:meta', executions = 'v2:executions', lanes = 'v2:lanes', paused = 'v2:paused', upkeep = 'v2:upkeep',
  flows = 'v2:flows', flow_of = 'v2:flow_of', flow_list = 'v2:flow_list', checkpoints = 'v2:checkpoints',
  quotas = 'v2:quotas', quota_names = 'v2:quota_names', budgets = 'v2:budgets', budget_names = 'v2:budget_names',
  reservations = 'v2:reservations', schedules = 'v2:schedules', schedule_names = 'v2:schedule_names',
  workers = 'v2:workers', worker_names = 'v2:worker_names',
}
local NOTICE = 'This key keeps FlowFabric 0.1.0 out of the namespace. Do not delete it.'

deployment.LAYOUT = LAYOUT

-- The full name of one of the partition's keys.
function deployment.key(name)
  return call.prefix .. (RENAMED[name] or name)
end

local function refuse(problem, ...)
  local namespace = string.match(call.prefix, '^[^:]*')
  call.refuse('configuration', string.format('the namespace %s ' .. problem, namespace, ...))
end

local function check_layout(found)
  if found and (tonumber(found) or math.huge) > LAYOUT then
    local problem = 'has layout %s, and this release of FlowFabric reads layout %d; upgrade this program'
    refuse(problem, string.match(found, '^%d+$') or 'unknown', LAYOUT)
  end
end

-- Refuses a caller that connected to another deployment than this partition's, or is too old for it.
function deployment.check(id)
  local layout, found_id, partitions = unpack(store.call('HMGET', 'meta', 'layout', 'id', 'partitions'))
  check_layout(layout)
  if not found_id then
    refuse('has lost partition %d: its server was flushed, replaced or restarted without its data. Restore that, '
      .. 'or run `ff migrate` to go on without it; then restart this program', call.partition)
  elseif found_id ~= id or tonumber(partitions) ~= call.partitions then
    refuse('is not the one that this program connected to: it was emptied and created again, or replaced. '
      .. 'Restart this program')
  end
end

local function type_of(key)
  return redis.call('TYPE', key).ok
end

-- What the partition says of its deployment, in either layout: {id, partitions, keyring, retention, complete}, or
-- false if it is empty. Layout 1 has no id.
function deployment.describe()
  local key = deployment.key('meta')
  if type_of(key) == 'none' and type_of(call.prefix .. 'meta') == 'hash' then
    key = call.prefix .. 'meta'
  end
  local fields = redis.call('HMGET', key, 'id', 'partitions', 'keyring', 'retention', 'complete', 'layout')
  check_layout(table.remove(fields))
  return fields[2] and fields
end

-- Brings the keys of layout 1 to their new names, and keeps that layout's processes out. It writes at once, and its
-- cost does not depend on what the keys hold.
function deployment.fence_layout_1()
  for name, renamed in pairs(RENAMED) do
    local old = call.prefix .. name
    local kind = type_of(old)
    if kind ~= 'none' and kind ~= 'string' then
      redis.call('RENAMENX', old, call.prefix .. renamed)
    end
    redis.call('SET', old, NOTICE, 'NX')
  end
end
