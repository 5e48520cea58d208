-- Reads a range of one attempt's frames, with those that have lapsed and are not yet deleted.
--
-- Keys: executions, x:ID, x:ID:frames.
-- Arguments: the execution's id; the attempt; the id after which to start; the last id wanted; how many.
-- Replies: {stream entries, the id to go on after, whether nothing will follow it, attempts started, state}.

call.register('read_stream', call.READS, function(id, attempt, after, last_wanted, limit)
  local x = executions.get(id)
  if attempt >= x.attempts then
    return { {}, false, record.FINAL[x.state] or false, x.attempts, x.state }
  end
  local stream = attempt == x.attempts - 1 and x
    or side.load(x, 'attempt:' .. attempt)
    or side.missing(x, 'attempt ' .. attempt)
  local entries, last, next_after = {}, math.min(stream.frames, last_wanted), false
  if after < last and limit > 0 then
    limit = math.min(limit, math.floor(limits.REPLY_BYTES / math.max(stream.largest_frame, 1)))
    local from, to = attempt .. '-' .. after + 1, attempt .. '-' .. last
    entries = store.call('XRANGE', side.key(x, ':frames'), from, to, 'COUNT', limit)
    next_after = entries[limit] and tonumber(string.match(entries[limit][1], '%d+$')) or last
  end
  return { entries, next_after, stream.outcome and (next_after or after) >= stream.frames, x.attempts, x.state }
end)
