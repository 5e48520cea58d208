-- The next executions, oldest first.
--
-- Keys: lanes, STATE:LANE, executions, keys.
-- Arguments: the position {time, id} after which to start, if any; how many.
-- Replies: a list of {id, record, for each name of its keys until when it holds that, or nothing}.

call.register('export_executions', call.READS, function(start, limit)
  local list = {}
  listing.each(listing.indexes(), start, false, limit, function(id)
    list[#list + 1] = id
  end)
  executions.need(list)
  for index, id in ipairs(list) do
    local x = executions.get(id)
    list[index] = { id, x.packed, submission.held_keys(x) }
  end
  return list
end)
