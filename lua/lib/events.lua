-- The event log: a stream with one entry for up to a thousand events. Events are numbered without gaps, and an
-- entry's id is its time and the number of its last event.
--
-- An entry is the time, then for each event its kind, execution, state, attempt and epoch. Where the lane, worker,
-- flow, tags or details differ from the event before, the kind has its top bit set and they follow as MessagePack.

local KINDS = {
  changed = 1, completion = 2, removed = 3, tag_set = 4, tag_cleared = 5,
  acquired = 6, renewed = 7, expired = 8, reclaimed = 9, revoked = 10,
  satisfied = 11, buffered = 12, deduplicated = 13,
}
local NEW_CONTEXT = 128
local ENTRY_BYTES = 256 * 1024
local WIDTH = 5

-- For each event: its execution, its kind, its lease's attempt and epoch, and its worker or details.
local pending, length

function events.begin()
  pending, length = {}, 0
end

local function add(execution, kind, attempt, epoch, detail)
  local list, at = pending, length
  list[at + 1], list[at + 2], list[at + 3], list[at + 4], list[at + 5] = execution, KINDS[kind], attempt, epoch, detail
  length, execution.announced = at + WIDTH, true
end

-- `details` is a tag's key and value, or a signal's id and name.
function events.emit(execution, kind, details)
  add(execution, kind, false, 0, details or '')
end

function events.emit_lease(execution, change)
  add(execution, change, execution.attempts - 1, execution.epoch, execution.worker)
end

-- The time and number of the latest event.
function events.head()
  local head = store.get('meta', 'events')
  if not head then
    return 0, 0
  end
  local ms, number = struct.unpack('>I6I7', head)
  return ms, number
end

function events.entry_id(ms, number)
  return text.number(ms) .. '-' .. text.number(number)
end

-- Packs the events from `at` on, as many as fit an entry, and returns where it stopped.
local function pack_entry(at)
  local pack, codes, pointer, list = struct.pack, record.STATE_CODES, executions.pointer, pending
  local parts, count, bytes = { pack('>I6', call.now) }, 1, 0
  local stop = math.min(length, at + limits.PAGE * WIDTH)
  local last_lane, last_detail, last_flow, last_tags
  while at < stop and bytes < ENTRY_BYTES do
    local execution, kind, detail = list[at + 1], list[at + 2], list[at + 5]
    local lane, flow, tags = execution.spec.lane, '', ''
    if execution.rare then
      flow, tags = execution.member and execution.member.flow or '', execution.tags or ''
    end
    local same = lane == last_lane and detail == last_detail and flow == last_flow and tags == last_tags
    local attempt = list[at + 3] or pointer(execution)
    count = count + 1
    parts[count] =
      pack('>Bc16BI4I4', same and kind or kind + NEW_CONTEXT, execution.id, codes[execution.state], attempt, list[at + 4])
    if not same then
      count = count + 1
      parts[count] = cmsgpack.pack({ lane, flow, tags, type(detail) == 'table' and detail or { detail, '' } })
      bytes, last_lane, last_detail, last_flow, last_tags = bytes + #parts[count], lane, detail, flow, tags
    end
    at = at + WIDTH
  end
  return table.concat(parts), at
end

function events.settle()
  if length == 0 then
    return
  end
  local ms, number = events.head()
  ms = math.max(ms, call.now)
  local at, entry = 0
  while at < length do
    entry, at = pack_entry(at)
    store.later('XADD', 'events', events.entry_id(ms, number + at / WIDTH), 'e', entry)
  end
  store.set('meta', 'events', struct.pack('>I6I7', ms, number + length / WIDTH))
  hints.events()
end

-- When the first entry that is kept was written.
function events.oldest()
  local first = store.call('XRANGE', 'events', '-', '+', 'COUNT', 1)[1]
  return first and tonumber(string.match(first[1], '^%d+'))
end

-- Deletes a bounded number of the entries written up to `time`, at once.
function events.trim(time)
  local bound = events.entry_id(time + 1, 0)
  -- Only whole nodes can be trimmed under a limit. Once none is left, the exact rest is less than a node.
  if store.call('XTRIM', 'events', 'MINID', '~', bound, 'LIMIT', 10000) == 0 then
    store.call('XTRIM', 'events', 'MINID', bound)
  end
  if store.call('XLEN', 'events') == 0 then
    store.call('DEL', 'events')
  end
end
