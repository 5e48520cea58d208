-- The partition's keys, named without their prefix.
--
-- Writes wait here until the function has decided, because Lua cannot roll back, and because one command with many
-- arguments costs far less than many commands. Only `get` sees them before that.

-- `unpack` fails near 8,000 values.
local MOST_ARGUMENTS = 4000

local commands, latest, fields
local full_name = deployment.key

function store.begin()
  commands, latest, fields = {}, {}, {}
end

-- Runs a command now.
function store.call(command, key, ...)
  return redis.call(command, full_name(key), ...)
end

local function start(command, key, ...)
  local started = { command, full_name(key), ... }
  commands[#commands + 1], latest[key] = started, started
  return started
end

-- Runs a command with the other writes.
function store.later(command, key, ...)
  start(command, key, ...)
  latest[key] = nil
end

-- Adds one or two arguments to the key's latest write if that is the same variadic command, and else starts one.
local function extend(command, key, first, second)
  local open = latest[key]
  local length = open and open[1] == command and #open
  if not length or length > MOST_ARGUMENTS then
    open, length = start(command, key), 2
  end
  open[length + 1] = first
  if second then
    open[length + 2] = second
  end
end
store.extend = extend

-- Runs a variadic command, whose arguments come in ones or twos, with the other writes.
function store.bulk(command, key, arguments)
  commands[#commands + 1], latest[key] = { command, full_name(key), arguments = arguments }, nil
end

function store.index(key, member, score)
  extend('ZADD', key, score or '0', member)
end

function store.unindex(key, member)
  extend('ZREM', key, member)
end

local function fields_of(key)
  local known = fields[key]
  if not known then
    known = {}
    fields[key] = known
  end
  return known
end

-- A field of a hash, or false.
function store.get(key, field)
  local known = fields_of(key)
  if known[field] == nil then
    known[field] = store.call('HGET', key, field)
  end
  return known[field]
end

-- Sets a field of a hash, or without a value deletes it.
function store.set(key, field, value)
  fields_of(key)[field] = value or false
  extend(value and 'HSET' or 'HDEL', key, field, value)
end

-- Values that only Rust can change start with eight random bytes, their version. A missing one has the empty version.
function store.has_version(key, field, version)
  return string.sub(store.get(key, field) or '', 1, 8) == version
end

-- Fields of a hash as they were before this call.
function store.get_many(key, names)
  if #names <= MOST_ARGUMENTS then
    return #names > 0 and store.call('HMGET', key, unpack(names)) or {}
  end
  local values = {}
  for first = 1, #names, MOST_ARGUMENTS do
    local last = math.min(first + MOST_ARGUMENTS - 1, #names)
    for offset, value in ipairs(store.call('HMGET', key, unpack(names, first, last))) do
      values[first + offset - 1] = value
    end
  end
  return values
end

-- Up to `limit` members of a set of names, after `after` if that is given.
function store.names(key, after, limit)
  return store.call('ZRANGEBYLEX', key, after and '(' .. after or '-', '+', 'LIMIT', 0, limit)
end

function store.flush()
  for _, command in ipairs(commands) do
    local arguments = command.arguments
    if arguments then
      for first = 1, #arguments, MOST_ARGUMENTS do
        redis.call(command[1], command[2], unpack(arguments, first, math.min(first + MOST_ARGUMENTS - 1, #arguments)))
      end
    else
      redis.call(unpack(command))
    end
  end
  store.begin()
end
