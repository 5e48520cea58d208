-- The event log: a stream with one entry for up to a thousand events. Events are numbered without gaps, and an
-- entry's id is its time and the number of its last event.
--
-- An entry is the version's header and the time, then for each event its kind, execution, state, attempt and epoch.
-- Where the lane, worker, flow, tags or details differ from the event before, the kind has its top bit set and they
-- follow as MessagePack.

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
-- The time and number of the latest event, once this call has appended any.
local head

function events.begin()
  pending, length, head = {}, 0, nil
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
  if head then
    return head[1], head[2]
  end
  local stored = store.get('meta', 'events')
  if not stored then
    return 0, 0
  end
  local ms, number = struct.unpack('>I6I7', stored)
  return ms, number
end

function events.entry_id(ms, number)
  return text.number(ms) .. '-' .. text.number(number)
end

local function append(entry, count)
  local ms, number = events.head()
  ms, number = math.max(ms, call.now), number + count
  store.later('XADD', 'events', events.entry_id(ms, number), 'e', record.HEADER .. entry)
  head = { ms, number }
end

local function context(lane, flow, tags, detail)
  return cmsgpack.pack({ lane, flow, tags, type(detail) == 'table' and detail or { detail, '' } })
end

-- The same event in the first attempt of many executions that have no flow or tags. It goes before those of `emit`.
function events.emit_many(kind, ids, lane, state, epoch, worker)
  local code, tail = KINDS[kind], struct.pack('>BI4I4', record.STATE_CODES[state], 0, epoch)
  local opening, joint = struct.pack('>I6B', call.now, code + NEW_CONTEXT), string.char(code)
  for first = 1, #ids, limits.PAGE do
    local last = math.min(first + limits.PAGE - 1, #ids)
    local others = last > first and joint .. table.concat(ids, tail .. joint, first + 1, last) .. tail or ''
    append(opening .. ids[first] .. tail .. context(lane, '', '', worker) .. others, last - first + 1)
  end
end

-- Appends the events from `at` on, as many as fit an entry, and returns where it stopped.
local function append_from(at)
  local pack, codes, attempt_index, list = struct.pack, record.STATE_CODES, executions.current_attempt_index, pending
  local parts, count, bytes, start = { pack('>I6', call.now) }, 1, 0, at
  local stop = math.min(length, at + limits.PAGE * WIDTH)
  local last_lane, last_detail, last_flow, last_tags
  while at < stop and bytes < ENTRY_BYTES do
    local x, kind, detail = list[at + 1], list[at + 2], list[at + 5]
    local lane, flow, tags = x.spec.lane, '', ''
    if x.rare then
      flow, tags = x.member and x.member.flow or '', x.tags or ''
    end
    local same = lane == last_lane and detail == last_detail and flow == last_flow and tags == last_tags
    local code, attempt = same and kind or kind + NEW_CONTEXT, list[at + 3] or attempt_index(x)
    count = count + 1
    parts[count] = pack('>Bc16BI4I4', code, x.id, codes[x.state], attempt, list[at + 4])
    if not same then
      count = count + 1
      parts[count] = context(lane, flow, tags, detail)
      bytes, last_lane, last_detail, last_flow, last_tags = bytes + #parts[count], lane, detail, flow, tags
    end
    at = at + WIDTH
  end
  append(table.concat(parts), (at - start) / WIDTH)
  return at
end

function events.reconcile()
  local at = 0
  while at < length do
    at = append_from(at)
  end
  if head then
    store.set('meta', 'events', struct.pack('>I6I7', head[1], head[2]))
    hints.events()
  end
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
