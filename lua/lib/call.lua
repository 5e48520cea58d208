-- What every function shares: its arguments, the store's time, and the envelope of its reply.
--
-- KEYS[1] is the partition's key `meta`, whose prefix all its keys have. KEYS[2] never exists, so while the slot
-- moves a cluster answers TRYAGAIN instead of running a function over half of the keys.
-- ARGV[1] holds the caller's settings and ARGV[2] the function's arguments, both as MessagePack. Large payloads
-- follow, one to an argument. Nothing here ever parses a payload.
--
-- The reply is {now, hints, partitions with mail, value}, or {false, error code, message} when nothing was written.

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

-- The modules that keep something for the length of a call.
local STATEFUL = { store, documents, executions, plain, queues, events, hints, mail, damage, flows, quotas, loans }

local function begin(keys, argv)
  local origin, partition, partitions, frozen_at, offset_ms, deployment_id = unpack(cmsgpack.unpack(argv[1]), 1, 6)
  local time = redis.call('TIME')
  call.prefix, call.argv = string.sub(keys[1], 1, -#'meta' - 1), argv
  call.origin, call.partition, call.partitions = origin, partition, partitions
  call.deployment_id = deployment_id
  call.micros = time[1] * 1000000 + time[2]
  call.now = math.min((frozen_at or math.floor(call.micros / 1000)) + offset_ms, limits.LAST_INSTANT)
  for _, module in ipairs(STATEFUL) do
    module.begin()
  end
end

-- Indexes, quota slots, events and hints all follow from comparing what was saved with how it was loaded, so no
-- transition can forget them.
local function decide(handler, arguments, writes, checked)
  if checked then
    deployment.check(call.deployment_id)
  end
  local value = handler(unpack(arguments, 1, 7))
  if writes then
    flows.settle()
    executions.settle()
    quotas.settle()
    events.settle()
    documents.settle()
    store.flush()
    queues.tidy()
  end
  -- A handler returns a function to answer with how things stand after the writes.
  if type(value) == 'function' then
    value = value()
  end
  return value or false
end

local function register(name, flags, handler, checked)
  local function callback(keys, argv)
    begin(keys, argv)
    local ok, value = pcall(decide, handler, cmsgpack.unpack(argv[2]), flags ~= call.READS, checked)
    call.argv = nil
    if ok then
      return { call.now, flags ~= call.READS and hints.publish(), mail.addressees(), value }
    elseif type(value) == 'table' and value.code then
      return { false, value.code, value.message }
    end
    error(value, 0)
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
