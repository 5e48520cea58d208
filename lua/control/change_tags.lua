-- Sets and clears tags. One that stays as it was makes no event.
--
-- Keys: executions, tag:*.
-- Arguments: the execution's id; keys and values to set, in turn; keys to clear.
-- Replies: nothing.

call.register('change_tags', call.WRITES, function(id, set, clear)
  local x = executions.get(id)
  local map = tags.unpack(x)
  local function put(name, value)
    local was = map[name]
    if was == value then
      return
    elseif was then
      tags.index_one(x, name, was, false)
    end
    if value then
      tags.index_one(x, name, value, true)
    end
    map[name] = value
    events.emit(x, value and 'tag_set' or 'tag_cleared', { name, value or was })
  end
  for _, name in ipairs(clear) do
    put(name, nil)
  end
  for at = 1, #set, 2 do
    put(set[at], set[at + 1])
  end
  tags.pack(x, map)
  executions.save(x)
end)
