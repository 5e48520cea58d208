-- An execution's tags are one string, which events copy without parsing: a MessagePack list of keys and values.

function tags.key(name, value)
  return 'tag:' .. name .. '\t' .. value
end

function tags.unpack(x)
  local list, map = x.tags and cmsgpack.unpack(x.tags) or {}, {}
  for at = 1, #list, 2 do
    map[list[at]] = list[at + 1]
  end
  return map
end

function tags.pack(x, map)
  local list = {}
  for name, value in pairs(map) do
    list[#list + 1], list[#list + 2] = name, value
  end
  limits.check('tags', #list / 2, limits.TAGS)
  x.tags = #list > 0 and cmsgpack.pack(list) or nil
end

function tags.index_one(x, name, value, present)
  if present then
    store.index(tags.key(name, value), x.id, x.created_at)
  else
    store.unindex(tags.key(name, value), x.id)
  end
end

function tags.index(x, present)
  for name, value in pairs(tags.unpack(x)) do
    tags.index_one(x, name, value, present)
  end
end

local function sorted_names(map)
  local names = {}
  for name in pairs(map) do
    names[#names + 1] = name
  end
  table.sort(names)
  return names
end

-- Gives it these packed tags in place of its own, with an event for each change. Says whether there was any.
function tags.replace(x, packed)
  local old, changed = tags.unpack(x), false
  x.tags = packed
  local new = tags.unpack(x)
  for _, name in ipairs(sorted_names(old)) do
    if new[name] ~= old[name] then
      tags.index_one(x, name, old[name], false)
      changed = true
    end
    if not new[name] then
      events.emit(x, 'tag_cleared', { name, old[name] })
    end
  end
  for _, name in ipairs(sorted_names(new)) do
    if new[name] ~= old[name] then
      tags.index_one(x, name, new[name], true)
      events.emit(x, 'tag_set', { name, new[name] })
      changed = true
    end
  end
  return changed
end
