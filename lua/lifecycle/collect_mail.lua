-- Drops the letters to another partition that have been delivered, and hands out the next.
--
-- Keys: mail, mail:PARTITION.
-- Arguments: that partition; the number of the last letter that it has taken, or 0.
-- Replies: some letters, in order.

local AT_ONCE = 100

call.register('collect_mail', call.WRITES, function(partition, delivered)
  local outbox, bound = mail.outbox(partition), text.number(delivered)
  local waiting = store.call('ZRANGEBYSCORE', outbox, '(' .. bound, '+inf', 'LIMIT', 0, AT_ONCE)
  if delivered > 0 then
    store.later('ZREMRANGEBYSCORE', outbox, '-inf', bound)
  end
  if #waiting == 0 then
    store.unindex('mail', partition)
  end
  return waiting
end)
