-- What every function shares: its arguments, the store's time, and the envelope of its reply.
--
-- KEYS[1] is the partition's key `meta`, whose prefix all its keys have. KEYS[2] never exists, so while the hash slot
-- moves a cluster answers TRYAGAIN instead of running a function over half of the keys. ARGV[1] holds the caller's
-- settings and ARGV[2] the function's arguments, both as MessagePack. Large payloads follow, one to an argument.
-- Nothing here ever parses a payload.
--
-- The reply is {now, hints, partitions that have messages waiting, value}, or {false, error code, message} when nothing
-- was written.

-- A function that admits new work is refused at maxmemory. One that drains, finishes or trims is not.
call.GROWS, call.WRITES, call.READS = {}, { 'allow-oom' }, { 'no-writes' }

-- Ends the function with an error for its caller. Nothing has been written yet.
function call.refuse(code, message)
  error({ code = code, message = message })
end

function call.not_found(what, name)
  call.refuse('not_found', what .. ' ' .. name .. ' was not found')
end

-- Bytes arrive in place, or as the number of the argument that holds them.
function call.bytes(given)
  return type(given) == 'number' and call.argv[given + 2] or given
end

-- `ms` from now.
function call.after(ms)
  return math.min(call.now + ms, limits.LAST_INSTANT)
end

-- The modules that keep something for the length of a stage. Most functions have one stage, an exchange several.
local STATEFUL = {
  store, documents, executions, plain, queues, events, damage, flows, children, waits, quotas, permits,
}

-- Whether the current item of an exchange has begun to change things.
local has_changes

local function begin_stage()
  for _, module in ipairs(STATEFUL) do
    module.begin()
  end
end

local function begin(keys, argv)
  local origin, partition, partitions, frozen_at, offset_ms, deployment_id = unpack(cmsgpack.unpack(argv[1]), 1, 6)
  local time = redis.call('TIME')
  call.prefix, call.argv = string.sub(keys[1], 1, -#'meta' - 1), argv
  call.origin, call.partition, call.partitions = origin, partition, partitions
  call.deployment_id = deployment_id
  call.micros = time[1] * 1000000 + time[2]
  call.now = math.min((frozen_at or math.floor(call.micros / 1000)) + offset_ms, limits.LAST_INSTANT)
  hints.begin()
  outbox.begin()
  begin_stage()
end

-- Indexes, quota slots, events and hints all follow from comparing what was saved with how it was loaded, so no
-- transition can forget them.
local function run_stage(writes, handler, ...)
  local value = handler(...)
  if writes then
    flows.reconcile()
    executions.reconcile()
    quotas.reconcile()
    events.reconcile()
    documents.reconcile()
    store.flush()
    queues.tidy()
  end
  -- A handler returns a function to answer with how things stand after the writes.
  if type(value) == 'function' then
    value = value()
  end
  return value or false
end

-- The answer for an error that concerns only the data at hand: a refusal, or Lua tripping over a damaged record. Any
-- other error is the server's, and is raised again.
local function refusal_for(problem)
  if type(problem) == 'table' and problem.code then
    return { false, problem.code, problem.message }
  elseif type(problem) == 'string' and string.match(problem, '^user_function:') then
    return { false, 'corruption', 'a function failed: ' .. problem }
  end
  error(problem, 0)
end

-- Runs a handler and stores what it has changed, so that the next stage reads that. Returns true and the handler's
-- value, or false and a refusal if nothing was stored.
function call.stage(handler, ...)
  local ok, value = pcall(run_stage, true, handler, ...)
  begin_stage()
  return ok, ok and value or not ok and refusal_for(value)
end

function call.begin_changes()
  has_changes = true
end

-- Runs one item of a stage. A refusal is the item's own answer if it comes before `begin_changes`. After that it ends
-- the stage, because changes cannot be taken back one by one.
function call.own_answer(rule, ...)
  has_changes = false
  local ok, value = pcall(rule, ...)
  if ok then
    return value or false
  end
  return has_changes and error(value, 0) or refusal_for(value)
end

local function run(handler, arguments, writes, checked)
  if checked then
    deployment.check(call.deployment_id)
  end
  return run_stage(writes, handler, unpack(arguments, 1, 7))
end

local function register(name, flags, handler, checked)
  local function callback(keys, argv)
    begin(keys, argv)
    local ok, value = pcall(run, handler, cmsgpack.unpack(argv[2]), flags ~= call.READS, checked)
    call.argv = nil
    if not ok then
      return refusal_for(value)
    end
    return { call.now, flags ~= call.READS and hints.publish(), outbox.recipients(), value }
  end
  redis.register_function({ function_name = LIBRARY .. '_' .. name, callback = callback, flags = flags })
end

function call.register(name, flags, handler)
  register(name, flags, handler, true)
end

-- For a function that serves callers who have not joined the partition's deployment yet.
function call.register_unchecked(name, flags, handler)
  register(name, flags, handler, false)
end
