-- Searches a bounded stretch of executions.
--
-- Keys: lanes, STATE:LANE or tag:*, executions.
-- Arguments: a query {lane, state, kind, tag, newest_first, start, from, before}, where `start` is the position
--   {time, id} after which to begin and the last two bound the creation time; how many to find.
-- Replies: {views, the position at which it stopped if it found too few and more may match}.

local STRETCH = 2000

local function matches(x, query)
  -- A damaged one is let through, to be reported.
  return x and (not x.state or (query.lane or x.spec.lane) == x.spec.lane and (query.kind or x.spec.kind) == x.spec.kind
    and (query.state or x.state) == x.state)
end

call.register('list_executions', call.READS, function(query, limit)
  local keys = query.tag and { tags.key(query.tag[1], query.tag[2]) } or listing.indexes(query.lane, query.state)
  local stretch = (query.kind or query.tag and (query.lane or query.state)) and STRETCH or limit
  local ids, last_time = {}, nil
  listing.each(keys, query.start, query.newest_first, stretch, function(id, time)
    if time >= (query.from or 0) and time < (query.before or math.huge) then
      ids[#ids + 1], last_time = id, time
    end
  end)
  executions.need(ids)
  local found = {}
  for _, id in ipairs(ids) do
    if #found < limit and matches(executions.stored(id), query) then
      found[#found + 1] = id
    end
  end
  return { describe.describe_all(found), #found < limit and #ids == stretch and { last_time, ids[#ids] } }
end)
