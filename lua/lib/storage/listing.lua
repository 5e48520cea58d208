-- Walking indexes that are scored by creation time and hold ids.

-- How many members come before the position {time, id}, counting that very one if `inclusive`.
local function rank_of(key, time, id, inclusive)
  local low = store.call('ZCOUNT', key, '-inf', '(' .. text.number(time))
  local high = low + store.call('ZCOUNT', key, time, time)
  while low < high do
    local middle = math.floor((low + high) / 2)
    local member = store.call('ZRANGE', key, middle, middle)[1]
    if text.id_before(member, id) or inclusive and member == id then
      low = middle + 1
    else
      high = middle
    end
  end
  return low
end

-- The indexes of a lane and a state. Without one, those of all.
function listing.indexes(lane, state)
  local keys = {}
  for _, each_lane in ipairs(lane and { lane } or store.call('ZRANGE', 'lanes', 0, -1)) do
    for _, each_state in ipairs(state and { state } or record.STATES) do
      keys[#keys + 1] = specs.state_index(each_lane, each_state)
    end
  end
  return keys
end

-- Calls `visit(id, time)` for the first `limit` members of these indexes together, after the position if one is given.
function listing.each(keys, position, newest_first, limit, visit)
  local sources = {}
  for _, key in ipairs(keys) do
    local size = store.call('ZCARD', key)
    if size > 0 then
      local rank = position and rank_of(key, position[1], position[2], not newest_first)
      sources[#sources + 1] = { key = key, from = rank and (newest_first and size - rank or rank) or 0 }
    end
  end
  merge.each(sources, limit, newest_first, visit)
end
