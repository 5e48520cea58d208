-- New executions, and the keys that make a submission a duplicate.
--
-- A batch is a list of specs and a list of items. An item is {id, number of its spec, priority, payload, options},
-- where most have no options: run_at, delay_ms, deadline_at, tags, traceparent, tracestate, the three keys and
-- idempotency_window_ms.

local KEYS = { 'idempotency_key', 'unique_key', 'debounce_key' }
local KEPT = { 'deadline_at', 'tags', 'traceparent', 'tracestate', 'idempotency_key', 'unique_key', 'debounce_key' }

-- Refuses work that names a quota or budget which does not exist.
function submission.check_limits(quota, budget)
  if quota and not store.get('quotas', quota) then
    call.refuse('invalid_input', 'there is no quota ' .. text.quoted(quota) .. '; create it first')
  elseif budget and not store.get('budgets', budget) then
    call.refuse('invalid_input', 'there is no budget ' .. text.quoted(budget) .. '; create it first')
  end
end

-- Checks a batch's specs and unpacks them in place, and loads whatever has its ids.
function submission.prepare(batch_specs, items)
  for index, packed in ipairs(batch_specs) do
    local spec = specs.of(packed)
    submission.check_limits(spec.quota, spec.budget)
    batch_specs[index] = spec
  end
  leases.need(items)
end

local function start_time(options)
  return options.run_at or call.after(options.delay_ms or 0)
end

-- A new execution, blocked until its caller queues it.
function submission.build(item, spec)
  local x, options = record.new(item[1], spec, call.now, item[3]), item[5]
  side.put_blob(x, 'payload', call.bytes(item[4]))
  if options then
    for _, field in ipairs(KEPT) do
      x[field] = options[field]
    end
    local run_at = start_time(options)
    x.run_at = run_at > call.now and run_at or nil
  end
  return x
end

local function field_of(kind, lane, key)
  return string.sub(kind, 1, 1) .. lane .. '\t' .. key
end

-- The execution that last took a key, and until when.
local function owner_of(kind, lane, key)
  local stored = store.get('keys', field_of(kind, lane, key))
  if stored then
    return struct.unpack('>c16I6', stored)
  end
end

function submission.put_key(kind, lane, key, id, until_at)
  store.set('keys', field_of(kind, lane, key), struct.pack('>c16I6', id, until_at))
end

function submission.take_key(x, kind, until_at)
  submission.put_key(kind, x.spec.lane, x[kind], x.id, until_at or limits.LAST_INSTANT)
end

-- For each kind of key: until when this execution has it, or false.
function submission.held_keys(x)
  local held = {}
  for index, kind in ipairs(KEYS) do
    held[index] = false
    if x[kind] then
      local id, until_at = owner_of(kind, x.spec.lane, x[kind])
      held[index] = id == x.id and until_at
    end
  end
  return held
end

-- A key is never freed when its owner ends. Whoever wants it next looks at the owner, so no ending can leak it.
function submission.unfinished_owner(kind, lane, key)
  local id = owner_of(kind, lane, key)
  local owner = id and executions.bystander(id)
  return owner and not record.FINAL[owner.state] and owner
end

function submission.free_keys(x)
  for index, is_held in ipairs(submission.held_keys(x)) do
    if is_held then
      store.set('keys', field_of(KEYS[index], x.spec.lane, x[KEYS[index]]), nil)
    end
  end
end

local function duplicate_of(item, lane, options)
  if options.idempotency_key then
    local owner, until_at = owner_of('idempotency_key', lane, options.idempotency_key)
    if owner and until_at > call.now then
      return owner
    end
  end
  if options.unique_key then
    local owner = submission.unfinished_owner('unique_key', lane, options.unique_key)
    return owner and owner.id
  end
  local owner = options.debounce_key and submission.unfinished_owner('debounce_key', lane, options.debounce_key)
  if owner and owner.attempts == 0 and not owner.grant then
    side.put_blob(owner, 'payload', call.bytes(item[4]))
    transition.enqueue(owner, start_time(options))
    executions.save(owner)
    return owner.id
  end
end

-- Submits one item. If it is a duplicate, returns the first execution's id.
function submission.submit(item, spec)
  local options = item[5]
  local first = executions.stored(item[1]) and item[1] or options and duplicate_of(item, spec.lane, options)
  if first then
    return first
  end
  local x = submission.build(item, spec)
  if options then
    for _, kind in ipairs(KEYS) do
      if x[kind] then
        submission.take_key(x, kind, kind == 'idempotency_key' and call.after(options.idempotency_window_ms))
      end
    end
  end
  transition.enqueue(x, options and x.run_at)
  executions.save(x)
end
