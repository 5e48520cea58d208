-- Messages between partitions. A quota or budget lives in one partition, but limits work in all of them.
--
-- A message is put in the outbox by the same call that causes it. The caller then carries it to the other partition, or
-- maintenance does if the caller dies. Messages from one partition to another arrive once and in order.

local addressed

function outbox.begin()
  addressed = {}
end

function outbox.key(partition)
  return 'mail:' .. partition
end

-- Asks the caller to carry this partition's messages over.
function outbox.remind(partition)
  addressed[partition] = true
end

function outbox.remind_all()
  for _, partition in ipairs(call.partitions > 1 and store.call('ZRANGE', 'mail', 0, -1) or {}) do
    outbox.remind(tonumber(partition))
  end
end

function outbox.recipients()
  local list = {}
  for partition in pairs(addressed) do
    list[#list + 1] = partition
  end
  return list
end

-- Sends a message, so that `messages[kind]` is called with these arguments in a partition. In this partition it is
-- called at once.
function outbox.post(partition, kind, ...)
  if partition == call.partition then
    return messages[kind](partition, ...)
  end
  -- Numbers follow the clock, so that none is used twice even after a failover has lost the latest.
  local number = math.max((tonumber(store.get('meta', 'sent')) or 0) + 1, call.micros)
  store.set('meta', 'sent', text.number(number))
  store.index(outbox.key(partition), cmsgpack.pack({ number, kind, { ... } }), text.number(number))
  store.index('mail', partition)
  outbox.remind(partition)
end

function outbox.post_to_others(kind, ...)
  for partition = 0, call.partitions - 1 do
    if partition ~= call.partition then
      outbox.post(partition, kind, ...)
    end
  end
end
