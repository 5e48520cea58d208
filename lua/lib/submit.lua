-- New executions, and the keys that make a submission a duplicate.
--
-- A batch is a list of specs and a list of items. An item is {id, number of its spec, priority, payload, options},
-- where most have no options: run_at, delay_ms, deadline_at, tags, the three keys, idempotency_window_ms, window_named
-- if that is the caller's own, and those in KEPT_OPTIONS. That list comes from Rust: see `stored/options.rs`.

-- In the order of `key_names`.
local KEYS = { 'idempotency_key', 'unique_key', 'debounce_key', 'debounce_key' }
local KEPT = { 'deadline_at', 'tags', 'idempotency_key', 'unique_key', 'debounce_key' }
local DEFAULT_WINDOW_MS = 86400000

-- Refuses work that names a quota or budget which does not exist.
function submission.check_limits_exist(quota, budget)
  if quota and not store.get('quotas', quota) then
    call.refuse('invalid_input', 'there is no quota ' .. text.quoted(quota) .. '; create it first')
  elseif budget and not store.get('budgets', budget) then
    call.refuse('invalid_input', 'there is no budget ' .. text.quoted(budget) .. '; create it first')
  end
end

-- Loads the executions that already have the ids of these items.
function submission.need(items)
  local ids = {}
  for index = 1, #items do
    ids[index] = items[index][1]
  end
  executions.need(ids)
end

-- Checks a batch's specs and unpacks them in place, and loads what its items need.
function submission.prepare(batch_specs, items)
  for index, packed in ipairs(batch_specs) do
    local spec = specs.of(packed)
    submission.check_limits_exist(spec.quota, spec.budget)
    batch_specs[index] = spec
  end
  submission.need(items)
end

local function start_time(options)
  return options.run_at or call.after(options.delay_ms or 0)
end

local function copy(fields, options, x)
  for _, field in ipairs(fields) do
    x[field] = options[field]
  end
end

-- A new execution, blocked until its caller queues it.
function submission.build(item, spec)
  local x, options = record.new(item[1], spec, call.now, item[3]), item[5]
  side.put_blob(x, 'payload', call.bytes(item[4]))
  if options then
    copy(KEPT, options, x)
    copy(KEPT_OPTIONS, options, x)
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
  if stored and #stored < struct.size('>c16I6') then
    damage.field('keys', field_of(kind, lane, key), nil, "a submission's key, which is free again")
  elseif stored then
    return struct.unpack('>c16I6', stored)
  end
end

function submission.put_key(kind, lane, key, id, until_at)
  store.set('keys', field_of(kind, lane, key), struct.pack('>c16I6', id, until_at))
end

-- Each kind has bursts of its own. No name holds a tab, so this is never a plain key.
local function burst_name(spec, key)
  return spec.kind .. '\t' .. key
end

-- The names under which its keys may be stored. The last is how release 0.1.0 stored a debounce key.
local function key_names(x)
  return { x.idempotency_key, x.unique_key, x.debounce_key and burst_name(x.spec, x.debounce_key), x.debounce_key }
end

function submission.take_key(x, kind, until_at)
  local name = kind == 'debounce_key' and burst_name(x.spec, x[kind]) or x[kind]
  submission.put_key(kind, x.spec.lane, name, x.id, until_at or limits.LAST_INSTANT)
end

-- For each name of its keys: until when this execution has it, or false.
function submission.held_keys(x)
  local held, names = {}, key_names(x)
  for index, kind in ipairs(KEYS) do
    held[index] = false
    if names[index] then
      local id, until_at = owner_of(kind, x.spec.lane, names[index])
      held[index] = id == x.id and until_at
    end
  end
  return held
end

-- The end of an idempotency window that was named for this finished execution, if that is still ahead.
function submission.kept_until(x)
  local until_at = x.rare and x.idempotency_key and submission.held_keys(x)[1]
  -- Release 0.1.0 stored a window only with its key. Any but the default one must have been named.
  local named = until_at and (x.kept_until or until_at ~= x.created_at + DEFAULT_WINDOW_MS)
  return named and until_at > math.max(call.now, x.ended_at) and until_at or nil
end

-- A key is not freed when its owner ends. The next submission looks at the owner's state instead, so no ending can
-- forget to free it.
function submission.unfinished_owner(kind, lane, key)
  local id = owner_of(kind, lane, key)
  local owner = id and executions.load_or_set_aside(id)
  return owner and not record.FINAL[owner.state] and owner
end

function submission.free_keys(x)
  local names = key_names(x)
  for index, is_held in ipairs(submission.held_keys(x)) do
    if is_held then
      store.set('keys', field_of(KEYS[index], x.spec.lane, names[index]), nil)
    end
  end
end

-- Makes a burst what its newest submission would have been, but for its id, keys and age.
local function join(burst, item, spec, options)
  side.put_blob(burst, 'payload', call.bytes(item[4]))
  burst.spec, burst.priority, burst.deadline_at = spec, item[3], options.deadline_at
  copy(KEPT_OPTIONS, options, burst)
  if tags.replace(burst, options.tags) then
    -- Any other event takes the place of the one that would tell of its new state or priority.
    events.emit(burst, 'changed')
  end
  transition.enqueue(burst, start_time(options))
  executions.save(burst)
end

local function duplicate_by_key(item, spec, options)
  local lane, key = spec.lane, options.debounce_key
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
  local id = key and (owner_of('debounce_key', lane, burst_name(spec, key)) or owner_of('debounce_key', lane, key))
  local burst = id and executions.load_or_set_aside(id)
  if burst and burst.spec.kind == spec.kind and not record.FINAL[burst.state] then
    if burst.attempts == 0 and not burst.grant then
      join(burst, item, spec, options)
      return id
    end
  end
end

-- Submits one item. If it is a duplicate, returns the first execution's id and whether that is of another kind.
function submission.submit(item, spec)
  local options = item[5]
  local first = executions.stored(item[1]) and item[1] or options and duplicate_by_key(item, spec, options)
  if first then
    local x = executions.stored(first)
    return first, x and x.spec and x.spec.kind ~= spec.kind or false
  end
  local x = submission.build(item, spec)
  if options then
    local window_ends = x.idempotency_key and call.after(options.idempotency_window_ms)
    for index = 1, 3 do
      if x[KEYS[index]] then
        submission.take_key(x, KEYS[index], index == 1 and window_ends)
      end
    end
    x.kept_until = options.window_named and window_ends or nil
  end
  transition.enqueue(x, options and x.run_at)
  executions.save(x)
end
