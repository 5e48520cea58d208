-- The next rows of an execution's side data and edges.
--
-- Keys: x:ID*, flow_of, f:ID:down, f:ID:edges.
-- Arguments: its id; the number of the part to read, from 1; where to go on in that part, if not at its start.
-- Replies: {rows, the part to go on with or nothing, where in it}. A row is {field, value, the bytes that belong
--   to it} of its hash, {'inbox', envelope}, {'frame', stream entry} or {'edge', {downstream, state}}.

-- Any field can be 4 MiB, and any frame 256 KiB.
local FIELDS, FRAMES, SMALL_THINGS = 16, 128, 1000
local BYTES_OF = { step = 'value:', signal = 'signal_payload:' }
local LEFT_OUT = { name = true, value = true, signal_payload = true, receipt = true }

local function add_all(rows, kind, things)
  for _, thing in ipairs(things) do
    rows[#rows + 1] = { kind, thing }
  end
end

-- Each adds some rows, and returns where to go on unless it has reached its end.
local parts = {
  function(x, rows, cursor)
    local next_cursor, found = unpack(store.call('HSCAN', side.key(x), cursor or '0', 'COUNT', FIELDS))
    for at = 1, #found, 2 do
      local kind, name = string.match(found[at], '^([^:]*):?(.*)$')
      if not LEFT_OUT[kind] then
        rows[#rows + 1] = { found[at], found[at + 1], BYTES_OF[kind] and side.get(x, BYTES_OF[kind] .. name) }
      end
    end
    return next_cursor ~= '0' and next_cursor
  end,
  function(x, rows, cursor)
    local first = tonumber(cursor) or 0
    local envelopes = store.call('ZRANGE', side.key(x, ':inbox'), first, first + SMALL_THINGS - 1)
    add_all(rows, 'inbox', envelopes)
    return envelopes[SMALL_THINGS] and tostring(first + SMALL_THINGS)
  end,
  function(x, rows, cursor)
    local entries = store.call('XRANGE', side.key(x, ':frames'), cursor and '(' .. cursor or '-', '+', 'COUNT', FRAMES)
    add_all(rows, 'frame', entries)
    return entries[FRAMES] and entries[FRAMES][1]
  end,
  function(x, rows, cursor)
    local found = edges.list(x.id, 'down', cursor, SMALL_THINGS)
    add_all(rows, 'edge', found)
    return found[SMALL_THINGS] and found[SMALL_THINGS][1]
  end,
}

call.register('export_belongings', call.READS, function(id, first_part, cursor)
  local x, rows = executions.get(id), {}
  for part = x.has_side and first_part or #parts, #parts do
    cursor = parts[part](x, rows, cursor or nil)
    if cursor then
      return { rows, part, cursor }
    end
  end
  return { rows }
end)
