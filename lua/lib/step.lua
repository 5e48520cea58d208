-- Steps: results, ended waits and spawned children, under one set of names.
--
-- A step is {name, time, kind, cause, numbers of its signals}, the last two for a wait only. The bytes of the other
-- kinds are in a field of their own.

-- The step with this name and its index, or false.
function steps.find(x, name)
  local index = x.steps > 0 and side.get(x, 'name:' .. name)
  return index and (side.load(x, 'step:' .. index) or side.missing(x, 'step ' .. text.quoted(name))), tonumber(index)
end

function steps.value(x, index)
  return side.get(x, 'value:' .. index) or side.missing(x, 'value of a step')
end

function steps.check_room(x)
  limits.check('steps of the execution', x.steps + 1, limits.STEPS)
end

function steps.name_taken(name)
  local remedy = ' is already stored with another value; give each step its own name'
  call.refuse('conflict', 'the step ' .. text.quoted(name) .. remedy)
end

function steps.append(x, step, value)
  side.save(x, 'step:' .. x.steps, step)
  side.set(x, 'name:' .. step[1], tostring(x.steps))
  if value then
    side.set(x, 'value:' .. x.steps, value)
  end
  x.steps = x.steps + 1
end

-- Stores a step's result, unless the same is stored already.
function steps.record_step(fence, _, name, given)
  local x, result = leases.leased(fence), call.bytes(given)
  local step, index = steps.find(x, name)
  if not step then
    steps.check_room(x)
    call.begin_changes()
    steps.append(x, { name, call.now, 'result' }, result)
    executions.save(x)
  elseif step[3] ~= 'result' or steps.value(x, index) ~= result then
    steps.name_taken(name)
  end
end

-- The value of a step, and its size.
local function value_of(x, index)
  local value = side.get(x, 'value:' .. index)
  if value then
    return value, #value
  end
  local step = side.load(x, 'step:' .. index)
  if not step or step[3] ~= 'wait' then
    side.missing(x, 'value of a step')
  end
  local resolution, bytes = signals.resolution(x, step[4], step[5]), 0
  for _, signal in ipairs(resolution[2]) do
    bytes = bytes + signals.size(signal)
  end
  return resolution, bytes
end

-- Up to `limit` steps from the index `first`, for as long as `fits(bytes so far, index)`. The page is {for each step
-- its document and then its value, which for a wait is {cause, signals}; whether more follow}.
function steps.page(x, first, limit, fits)
  local list, index, bytes, stop = {}, first, 0, math.min(first + limit, x.steps)
  while index < stop and fits(bytes, index) do
    local value, size = value_of(x, index)
    list[#list + 1] = side.get(x, 'step:' .. index) or side.missing(x, 'step ' .. index)
    list[#list + 1] = value
    index, bytes = index + 1, bytes + size
  end
  return { list, index < x.steps }
end

-- The stored size of a step with the signals that it took. It reads no value, since one can be megabytes long.
local function size_of(x, index)
  local key = side.key(x)
  local bytes = store.call('HSTRLEN', key, 'value:' .. index)
  for _, number in ipairs(bytes == 0 and side.load(x, 'step:' .. index)[5] or {}) do
    bytes = bytes + store.call('HSTRLEN', key, 'signal:' .. number)
    bytes = bytes + store.call('HSTRLEN', key, 'signal_payload:' .. number)
  end
  return bytes + #side.get(x, 'step:' .. index)
end

-- The page that comes with a claimed task. Unlike a listing's, it may be empty.
function steps.first_steps(x, limit)
  local bytes = 0
  return steps.page(x, 0, limit, function(_, index)
    bytes = bytes + size_of(x, index)
    return bytes <= limits.FIRST_STEPS_BYTES
  end)
end

-- The fields with this prefix of each step from `first` on.
function steps.fields(x, prefix, first)
  local fields = {}
  for index = first, x.steps - 1 do
    fields[#fields + 1] = prefix .. index
  end
  return fields
end

-- Deletes the step `name` and those stored after it.
function steps.forget_from(x, name)
  local found, first = steps.find(x, name)
  if not found then
    call.refuse('invalid_input', 'execution ' .. text.id(x.id) .. ' has no step ' .. text.quoted(name))
  end
  local key, fields = side.key(x), steps.fields(x, 'step:', first)
  for offset, packed in ipairs(store.get_many(key, fields)) do
    local step = documents.decode(key, fields[offset], packed)
    if step then
      store.extend('HDEL', key, 'name:' .. step[1])
    end
    store.extend('HDEL', key, fields[offset], 'value:' .. first + offset - 1)
  end
  x.steps = first
end
