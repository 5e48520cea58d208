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

function steps.refuse_name(name)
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
