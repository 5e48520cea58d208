-- Loading and saving executions. A call has one table for each, which rules change in place and then save.

-- By id: records that have been read or replaced, and the tables of those that have been unpacked.
local fetched, loaded, saved

function executions.begin()
  fetched, loaded, saved = {}, {}, {}
end

-- Whether a claim could take it.
function executions.is_ready(x)
  return x.state == 'waiting' and not x.grant
end

function executions.is_overdue(x)
  return x.deadline_at and x.deadline_at <= call.now
end

function executions.has_open_attempt(x)
  return x.attempts > 0 and not x.outcome
end

-- The index of the running or last attempt, or of the next one if it is waiting for a new attempt.
function executions.current_attempt_index(x)
  if x.attempts > 0 and (not x.outcome or record.FINAL[x.state]) then
    return x.attempts - 1
  end
  return x.attempts
end

-- The set that holds its timer, and the time. A finished member has none, as it is trimmed with its flow.
local function timer_of(x)
  local state = x.state
  if record.FINAL[state] then
    if x.rare and x.member then
      return false, false
    elseif x.rare and x.kept_until and x.kept_until > x.ended_at then
      return 'due', x.kept_until
    end
    return state == 'completed' and 'kept:completed' or 'kept:other', x.ended_at
  end
  local time = state == 'active' and x.expires_at
  if x.rare then
    time = time
      or state == 'delayed' and x.run_at
      or state == 'suspended' and x.wait and not x.wait.escalated and x.wait.timeout_at
      or x.grant and x.grant.expires_at
    time = timer_index.earlier(time, x.deadline_at) or false
  end
  return time and 'due', time
end
executions.timer_of = timer_of

-- Its queue, and whether it holds a slot of its quota.
local function placement_of(x)
  if x.rare and x.grant then
    return false, true
  elseif x.state == 'waiting' then
    return x.spec.queue, false
  end
  return x.rare and x.parked and x.spec.parking or false, x.expires_at > 0
end

local function adopt(id, packed)
  local x = packed and (record.unpack(id, packed) or { id = id, packed = packed, newer = record.is_newer(packed) })
  -- The members of a flow that is still arriving are in no index.
  if x and x.state and not (x.rare and x.unborn) then
    x.was_state, x.was_priority = x.state, x.priority
    x.was_queue, x.was_slot = placement_of(x)
    x.was_timers, x.was_timer = timer_of(x)
  end
  loaded[id] = x
  return x
end

-- Reads many with one command.
function executions.need(ids)
  local records, known = store.get_many('executions', ids), fetched
  for index = 1, #ids do
    local id = ids[index]
    if known[id] == nil then
      known[id] = records[index]
    end
  end
end

-- The record of one that `need` has read, or false if there is none. Nil once it has been unpacked.
function executions.untouched(id)
  if loaded[id] == nil then
    return fetched[id]
  end
end

-- Notes a record that its caller writes and indexes itself.
function executions.replace(id, packed)
  fetched[id] = packed
end

-- Whether a later release wrote one that `need` has read. A call that does not pass over it is refused.
function executions.is_newer(id)
  local packed = fetched[id]
  return packed and record.is_newer(packed)
end

local function load(id)
  local x = loaded[id]
  if x == nil then
    local packed = fetched[id]
    return adopt(id, packed == nil and store.call('HGET', 'executions', id) or packed or false)
  end
  return x
end

local function too_new(id)
  return record.too_new('the record of execution ' .. text.id(id))
end

-- The execution as it is stored, even if it is damaged, or false.
function executions.stored(id)
  local x = load(id)
  return x and not x.state and x.newer and call.refuse(too_new(id)) or x
end

-- The execution as callers see it, or nothing and the error that says why.
function executions.try(id)
  local x = load(id)
  if x and not x.state and x.newer then
    return false, too_new(id)
  elseif x and not x.state then
    return false, 'corruption', 'the record of execution ' .. text.id(id) .. ' is damaged'
  elseif not x or x.rare and x.unborn and not flows.find(x.member.flow) then
    return false, 'not_found', 'execution ' .. text.id(id) .. ' was not found'
  end
  return x
end

function executions.find(id)
  local x, code, message = executions.try(id)
  if code and code ~= 'not_found' then
    call.refuse(code, message)
  end
  return x
end

function executions.get(id)
  local x, code, message = executions.try(id)
  return x or call.refuse(code, message)
end

function executions.get_unfinished(id)
  local x = executions.get(id)
  return record.FINAL[x.state] and executions.wrong_state('finished', x, 'it has ended') or x
end

-- Loads an execution for a call that is about something else. A damaged one is set aside, so that the call can go on.
function executions.load_or_set_aside(id, kind)
  local x = executions.stored(id)
  return x and not x.state and damage.execution(x, kind) or x
end

function executions.wrong_state(code, x, problem)
  call.refuse(code, 'execution ' .. text.id(x.id) .. ' is ' .. x.state .. ': ' .. problem)
end

function executions.save(x)
  if not x.saved then
    x.saved, saved[#saved + 1], loaded[x.id] = true, x, x
  end
end

-- Stores a member of a flow that is still arriving. It joins the indexes when it is next saved.
function executions.stage(x)
  x.unborn, loaded[x.id] = true, x
  store.extend('HSET', 'executions', x.id, record.pack(x))
end

function executions.remove(x)
  executions.save(x)
  x.saved, loaded[x.id] = 'removed', false
end

function executions.saved_count()
  return #saved
end

local function reindex(x, state, queue, slot, timer_set, timer)
  local id, spec, was_state, was_queue, was_set = x.id, x.spec, x.was_state, x.was_queue, x.was_timers
  local extend = store.extend
  if state ~= was_state then
    if was_state then
      extend('ZREM', spec.indexes[was_state], id)
    end
    if state then
      extend('ZADD', spec.indexes[state], x.created_at, id)
    end
    if not (state and was_state) then
      queues.note_lane(spec.lane, state)
      if x.rare and x.tags then
        tags.index(x, state)
      end
    end
  end
  if queue ~= was_queue or queue and x.priority ~= x.was_priority then
    queues.move(x, was_queue, queue)
  end
  if spec.quota and slot ~= x.was_slot then
    quotas.move_slot(spec, slot)
  end
  if was_set and was_set ~= timer_set then
    extend('ZREM', was_set, id)
  end
  if timer_set and (timer ~= x.was_timer or timer_set ~= was_set) then
    extend('ZADD', timer_set, timer, id)
    if timer_set == 'due' then
      timer_index.hint_if_sooner(was_set == 'due' and x.was_timer, timer)
    end
  end
end

function executions.reconcile()
  for _, x in ipairs(saved) do
    if x.saved == 'removed' then
      store.extend('HDEL', 'executions', x.id)
      if x.was_state then
        reindex(x, false, false, false)
        if not x.announced then
          events.emit(x, 'removed')
        end
      end
    else
      if x.rare then
        x.unborn = nil
      end
      local queue, slot = placement_of(x)
      reindex(x, x.state, queue, slot, timer_of(x))
      if not x.announced and (x.state ~= x.was_state or x.priority ~= x.was_priority) then
        events.emit(x, 'changed')
      end
      x.packed = record.pack(x)
      store.extend('HSET', 'executions', x.id, x.packed)
    end
  end
end
