-- The data of an execution that can grow without bound, such as steps and signals. It is in a hash of its own and a few
-- keys named after that hash. Most executions have none, so trimming them touches no such key.

local SUFFIXES = { '', ':inbox', ':waitpoints', ':frames', ':expiring' }

function side.key(x, suffix)
  return 'x:' .. text.hex(x.id) .. (suffix or '')
end

-- The same key. It also notes that the execution has side data, which trimming must then delete.
function side.key_for_write(x, suffix)
  x.has_side = true
  return side.key(x, suffix)
end

function side.get(x, field)
  return x.has_side and store.get(side.key(x), field) or false
end

function side.set(x, field, value)
  store.set(side.key_for_write(x), field, value)
end

function side.load(x, field)
  return x.has_side and documents.load(side.key(x), field) or false
end

function side.save(x, field, document)
  documents.save(side.key_for_write(x), field, document)
end

function side.missing(x, what)
  call.refuse('corruption', 'the ' .. what .. ' of execution ' .. text.id(x.id) .. ' is missing')
end

-- Sets the payload or the result. Large ones are written once, apart, so that later steps do not copy them.
function side.put_blob(x, which, bytes)
  if #bytes > record.INLINE_BYTES then
    x[which], x[which .. '_bytes'] = '', #bytes
    side.set(x, which, bytes)
    return
  elseif x.rare and x[which .. '_bytes'] then
    x[which .. '_bytes'] = nil
    side.set(x, which, nil)
  end
  x[which] = bytes
end

-- The payload or the result if it is apart, and else false.
function side.blob_apart(x, which)
  return x[which .. '_bytes'] and (side.get(x, which) or side.missing(x, which)) or false
end

-- Has a field of the hash, or a frame, deleted at `time`.
function side.expire(x, kind, name, time)
  store.index(side.key_for_write(x, ':expiring'), kind .. name, time)
  timer_index.move(x, timer_index.EXPIRING .. x.id, timer_index.earlier(x.timer, time))
end
side.FIELD, side.FRAME = 'h', 'f'

-- Deletes up to `limit` things whose time has come, and returns how many.
function side.sweep(x, limit)
  local expiring, hash, frames = side.key(x, ':expiring'), side.key(x), side.key(x, ':frames')
  local due = timer_index.due(expiring, call.now, limit)
  for _, entry in ipairs(due) do
    local is_frame = string.sub(entry, 1, 1) == side.FRAME
    store.extend(is_frame and 'XDEL' or 'HDEL', is_frame and frames or hash, string.sub(entry, 2))
    store.unindex(expiring, entry)
  end
  local next_at = tonumber(store.call('ZRANGE', expiring, #due, #due, 'WITHSCORES')[2])
  timer_index.move(x, timer_index.EXPIRING .. x.id, next_at)
  executions.save(x)
  return #due
end

function side.remove(x)
  if x.has_side then
    for _, suffix in ipairs(SUFFIXES) do
      store.later('UNLINK', side.key(x, suffix))
    end
    timer_index.move(x, timer_index.EXPIRING .. x.id, nil)
  end
end
