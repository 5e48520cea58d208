-- Ids, numbers and names as text.

function text.hex(id)
  return string.format('%08x%08x%08x%08x', struct.unpack('>I4I4I4I4', id))
end

function text.id(id)
  return string.format('%08x-%04x-%04x-%04x-%04x%08x', struct.unpack('>I4I2I2I2I2I4', id))
end

-- Lua's own conversion keeps only 14 digits.
function text.number(number)
  return string.format('%.0f', number)
end

function text.quoted(name)
  return '"' .. string.gsub(name, '[\\"]', '\\%0') .. '"'
end

-- Lua's `<` follows the server's locale, and ids are ordered by their bytes.
function text.id_before(first, second)
  local a1, a2, a3 = struct.unpack('>I6I6I4', first)
  local b1, b2, b3 = struct.unpack('>I6I6I4', second)
  return a1 < b1 or a1 == b1 and (a2 < b2 or a2 == b2 and a3 < b3)
end

function text.set_of(names)
  local set = {}
  for _, name in ipairs(names) do
    set[name] = true
  end
  return set
end
