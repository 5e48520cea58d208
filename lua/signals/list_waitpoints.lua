-- An execution's waitpoints, by key.
--
-- Keys: executions, x:ID, x:ID:waitpoints.
-- Arguments: its id; the key after which to start, if any; how many.
-- Replies: a list of {key, document, whether it takes signals}.

call.register('list_waitpoints', call.READS, function(id, after, limit)
  local x, list = executions.get(id), {}
  for index, key in ipairs(store.names(side.key(x, ':waitpoints'), after, limit)) do
    local waitpoint = side.load(x, 'waitpoint:' .. key) or side.missing(x, 'waitpoint ' .. text.quoted(key))
    local open = not (record.FINAL[x.state] or waitpoint.closed_by or waitpoints.is_expired(waitpoint))
    list[index] = { key, cmsgpack.pack(waitpoint), open }
  end
  return list
end)
