-- Drops the messages to another partition that have been delivered, and hands out the next.
--
-- Keys: mail, mail:PARTITION.
-- Arguments: that partition; the number of the last message that it has taken, or 0.
-- Replies: some messages, in order.

local AT_ONCE = 100

call.register('collect_messages', call.WRITES, function(partition, delivered)
  local key, bound = outbox.key(partition), text.number(delivered)
  local waiting = store.call('ZRANGEBYSCORE', key, '(' .. bound, '+inf', 'LIMIT', 0, AT_ONCE)
  if delivered > 0 then
    store.later('ZREMRANGEBYSCORE', key, '-inf', bound)
  end
  if #waiting == 0 then
    store.unindex('mail', partition)
  end
  return waiting
end)
