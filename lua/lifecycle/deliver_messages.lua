-- Acts on those of another partition's messages that have not arrived before.
--
-- Keys: meta, and those of the quotas and budgets that the messages are about.
-- Arguments: that partition; its messages, in order.
-- Replies: the number of the last one.

call.register('deliver_messages', call.WRITES, function(sender, packed_messages)
  damage.forgiving = true
  local field, last = 'received:' .. sender, 0
  local received = tonumber(store.get('meta', field)) or 0
  for _, packed in ipairs(packed_messages) do
    local number, kind, arguments = unpack(cmsgpack.unpack(packed))
    if number > received then
      messages[kind](sender, unpack(arguments))
    end
    last = number
  end
  store.set('meta', field, text.number(math.max(last, received)))
  return last
end)
