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
  return store.get_many('flows', ids)
end)
