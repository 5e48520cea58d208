-- The entries of the log that hold the next events.
--
-- Keys: meta, events.
-- Arguments: the time and the number of the last event seen, or nothing; how many events are wanted.
-- Replies: {time and number of the latest event, entries as {time, number of the last event, bytes}}.

call.register('read_events', call.READS, function(ms, after, limit)
  local head_ms, head = events.head()
  local entries, number, count = {}, after, 2
  while after and number < after + limit and (number < head or ms < head_ms) do
    local rows = store.call('XRANGE', 'events', events.entry_id(ms, number + 1), '+', 'COUNT', count)
    for _, row in ipairs(rows) do
      local time, last = string.match(row[1], '^(%d+)-(%d+)$')
      ms, number = tonumber(time), tonumber(last)
      entries[#entries + 1] = { ms, number, row[2][2] }
    end
    if #rows < count or number <= after then
      break
    end
    -- Entries hold from one event to a thousand, so go by those just seen.
    count = math.min(math.ceil((after + limit - number) * #entries / (number - after)), 8 * count)
  end
  return { head_ms, head, entries }
end)
