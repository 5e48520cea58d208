-- Acts on those of another partition's letters that have not arrived before.
--
-- Keys: meta, and those of the quotas and budgets that the letters are about.
-- Arguments: that partition; its letters, in order.
-- Replies: the number of the last one.

call.register('deliver_mail', call.WRITES, function(sender, packed_letters)
  damage.forgiving = true
  local field, last = 'received:' .. sender, 0
  local received = tonumber(store.get('meta', field)) or 0
  for _, packed in ipairs(packed_letters) do
    local number, kind, arguments = unpack(cmsgpack.unpack(packed))
    if number > received then
      letters[kind](sender, unpack(arguments))
    end
    last = number
  end
  store.set('meta', field, text.number(math.max(last, received)))
  return last
end)
