-- The three moves of a plain execution, made on its packed record: created, leased for the first time, completed.
--
-- An execution is plain while it has none of the rare fields and no timeout, and most are all their lives. Unpacking
-- one into a table and comparing that afterwards costs more than the commands do. Each function here must leave what
-- the general rules would, which the differential test checks, and declines whatever it is not sure of.

-- A record's fields of fixed width. Before it first runs, all after `created_at` are zero, as is its worker's length.
local FIXED_BYTES, HEAD_BYTES, NEVER_RAN_BYTES = 72, 10, 64
-- Its version and state.
local WAITING, ACTIVE, COMPLETED = '\1\1', '\1\4', '\1\6'
local OUTCOME_COMPLETED = 1
-- From `ended_at` to `epoch`, under a first lease.
local FIRST_LEASE = '\0\0\0\0\0\0\0\0\0\1\0\0\0\1'

local pack, unpack, sub, never_ran
-- By lane: the ids, the arguments of HSET, and those of ZADD for the index of their new state.
local moved, last_time, last_score

function plain.begin()
  pack, unpack, sub = struct.pack, struct.unpack, string.sub
  never_ran, moved = never_ran or string.rep('\0', NEVER_RAN_BYTES), {}
end

local function note(spec, id, packed, created_at)
  local group = moved[spec.lane]
  if not group then
    group = { indexes = spec.indexes, count = 0, ids = {}, records = {}, scored = {} }
    moved[spec.lane] = group
  end
  if created_at ~= last_time then
    last_time, last_score = created_at, text.number(created_at)
  end
  local count, records, scored = group.count + 1, group.records, group.scored
  group.count, group.ids[count] = count, id
  records[2 * count - 1], scored[2 * count - 1] = id, last_score
  records[2 * count], scored[2 * count] = packed, id
  executions.replace(id, packed)
end

-- Tenants get their turns in the order in which their work moves. Unpacked executions are reconciled last, so a plain
-- one under a quota must not overtake them.
local function keeps_turns(spec)
  return not spec.quota or executions.saved_count() == 0
end

local function set_timers(set, ids, time)
  local scored, score = {}, text.number(time)
  for index = 1, #ids do
    scored[2 * index - 1] = score
    scored[2 * index] = ids[index]
  end
  store.bulk('ZADD', set, scored)
end

local function write(group, from, to)
  store.bulk('HSET', 'executions', group.records)
  store.bulk('ZADD', group.indexes[to], group.scored)
  if from then
    store.bulk('ZREM', group.indexes[from], group.ids)
  end
end

-- Submits an item, and says whether it did.
function plain.create(item, spec)
  local id, priority, payload, now = item[1], item[3], item[4], call.now
  if item[5] or type(payload) ~= 'string' or #payload > record.INLINE_BYTES then
    return false
  elseif executions.untouched(id) ~= false or not keeps_turns(spec) then
    return false
  end
  local shared = spec.packed
  note(spec, id, pack('>c2hI6c0Hc0Hc0H', WAITING, priority, now, never_ran, #shared, shared, #payload, payload, 0), now)
  queues.enter(spec.queue, pack('>I6c16', now, id), limits.HIGHEST_PRIORITY - priority)
  return true
end

function plain.reconcile_created()
  for lane, group in pairs(moved) do
    write(group, nil, 'waiting')
    queues.note_lane(lane, true)
    events.emit_many('changed', group.ids, lane, 'waiting', 0, '')
  end
end

-- The spec of an execution that is plain, has never run, and waits in this queue.
function plain.spec_of_fresh(id, queue)
  local packed = executions.untouched(id)
  if not packed or #packed < HEAD_BYTES + NEVER_RAN_BYTES then
    return false
  end
  local ok, head, _, history, shared, payload_bytes, at = pcall(unpack, '>c2c8c64Hc0H', packed)
  local is_fresh = ok and head == WAITING and history == never_ran and at + payload_bytes + 1 == #packed
  local spec = is_fresh and specs.of(shared)
  return spec and not spec.timeout_ms and spec.queue.key == queue.key and spec
end

-- Returns a function that leases an execution whose spec `spec_of_fresh` gave, and returns its record if it did.
function plain.leaser(worker, ttl_ms)
  local now = call.now
  local lease = pack('>I6I6BI6I6I4BI4Hc0', now, 0, 0, now, now + ttl_ms, ttl_ms, 0, 0, #worker, worker)
  return function(id, spec, place, lease_id)
    local packed = executions.untouched(id)
    if not packed or not keeps_turns(spec) then
      return false
    end
    local priority, created_at = unpack('>hI6', packed, 3)
    local rest = sub(packed, HEAD_BYTES + NEVER_RAN_BYTES + 1)
    packed = pack('>c2hI6c0I7I7c0c0', ACTIVE, priority, created_at, FIRST_LEASE, lease_id, lease_id, lease, rest)
    note(spec, id, packed, created_at)
    queues.leave(spec.queue, place, limits.HIGHEST_PRIORITY - priority)
    if spec.quota then
      quotas.move_slot(spec, true)
    end
    return packed
  end
end

function plain.reconcile_leased(worker, ttl_ms)
  for lane, group in pairs(moved) do
    write(group, 'waiting', 'active')
    set_timers('due', group.ids, call.now + ttl_ms)
    timer_index.hint_if_sooner(false, call.now + ttl_ms)
    events.emit_many('acquired', group.ids, lane, 'active', 1, worker)
  end
end

-- Completes an execution under a fence whose attempt and lease ids are `lease_id` and whose epoch is 1. Says whether
-- it did.
function plain.complete(id, lease_id, digest, result)
  local packed, now = executions.untouched(id), call.now
  if not packed or #result > record.INLINE_BYTES then
    return false
  end
  local ok, head, priority, created_at, history, attempt_id, held_id, started_at, _, leased_at, expires_at, ttl_ms, _,
    _, shared, payload_bytes, at = pcall(unpack, '>c2hI6c14I7I7I6c7I6I6I4c5Hc0Hc0H', packed)
  local spec = ok and head == ACTIVE and history == FIRST_LEASE and attempt_id == lease_id and held_id == lease_id
    and expires_at > now and at + payload_bytes + 1 == #packed and specs.of(shared)
  if not spec or spec.timeout_ms then
    return false
  end
  note(spec, id, pack(
    '>c2hI6I6I4I4I7I7I6I6BI6I6I4BI4c0Hc0', COMPLETED, priority, created_at, now, 1, 1, lease_id, lease_id,
    started_at, now, OUTCOME_COMPLETED, leased_at, 0, ttl_ms, record.STATE_CODES.completed, digest,
    sub(packed, FIXED_BYTES + 1, -3), #result, result
  ), created_at)
  if spec.quota then
    quotas.move_slot(spec, false)
  end
  return true
end

function plain.reconcile_completed()
  for lane, group in pairs(moved) do
    write(group, 'active', 'completed')
    store.bulk('ZREM', 'due', group.ids)
    set_timers('kept:completed', group.ids, call.now)
    hints.activities(group.ids)
    events.emit_many('completion', group.ids, lane, 'completed', 0, '')
  end
end
