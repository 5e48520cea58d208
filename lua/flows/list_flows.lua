-- Flows, newest first.
--
-- Keys: flow_list, flows.
-- Arguments: the position {time, id} after which to start, if any; how many.
-- Replies: their documents.

call.register('list_flows', call.READS, function(start, limit)
  local ids = {}
  listing.each({ 'flow_list' }, start, true, limit, function(id)
    ids[#ids + 1] = id
  end)
  local list, known = {}, documents.need('flows', ids)
  for index, id in ipairs(ids) do
    list[index] = known[id] and cmsgpack.pack(known[id])
  end
  return list
end)
