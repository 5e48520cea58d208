-- Reads several sorted sets as one, fetching from each only about as much as it contributes.
--
-- A source has `rows` (members and scores in turn) and, unless that is all it has, a `key` and the rank `from` at
-- which to go on. Members end in an id, which may follow a six-byte time.

local function fetch(source, count, reverse)
  local last = source.from + count - 1
  local rows = store.call(reverse and 'ZREVRANGE' or 'ZRANGE', source.key, source.from, last, 'WITHSCORES')
  source.rows, source.at, source.from, source.count = rows, -1, last + 1, 2 * count
  if #rows < 2 * count then
    source.key = nil
  end
end

-- Moves a source to its next member, and keeps that as numbers to compare. Says whether there is one.
local function advance(source, wanted, reverse)
  if source.at + 2 > #source.rows and source.key then
    fetch(source, math.min(source.count, wanted), reverse)
  end
  source.at = source.at + 2
  local member = source.rows[source.at]
  if member then
    source[1] = tonumber(source.rows[source.at + 1])
    source[2], source[3], source[4], source[5] = struct.unpack(#member > 16 and '>I6I6I6I4' or '>I6I6I4', member)
  end
  return member ~= nil
end

local function before(first, second, reverse)
  for part = 1, 5 do
    if first[part] ~= second[part] then
      return (first[part] < second[part]) ~= reverse
    end
  end
  return false
end

local function sift_down(heap, at, reverse)
  while true do
    local child = 2 * at
    if heap[child + 1] and before(heap[child + 1], heap[child], reverse) then
      child = child + 1
    end
    if not heap[child] or not before(heap[child], heap[at], reverse) then
      return
    end
    heap[at], heap[child], at = heap[child], heap[at], child
  end
end

-- Calls `visit(member, score, source)` for the first `limit` members, taking the best head of any source each time.
function merge.each(sources, limit, reverse, visit)
  local heap = {}
  for _, source in ipairs(sources) do
    source.rows, source.at, source.count = source.rows or {}, -1, math.ceil(limit / #sources)
    if limit > 0 and advance(source, limit, reverse) then
      heap[#heap + 1] = source
    end
  end
  for at = math.floor(#heap / 2), 1, -1 do
    sift_down(heap, at, reverse)
  end
  for left = limit - 1, 0, -1 do
    local best = heap[1]
    if not best then
      return
    end
    visit(best.rows[best.at], best[1], best)
    if left > 0 and not advance(best, left, reverse) then
      heap[1] = heap[#heap]
      heap[#heap] = nil
    end
    sift_down(heap, 1, reverse)
  end
end
