-- Letters between partitions, for quotas and budgets, which live in one and limit work in all.
--
-- A letter is written in the step that causes it. The caller then carries it over, or maintenance does if the caller
-- dies. Letters from one partition to another arrive once and in order.

local addressed

function mail.begin()
  addressed = {}
end

function mail.outbox(partition)
  return 'mail:' .. partition
end

-- Asks the caller to carry this partition's letters over.
function mail.remind(partition)
  addressed[partition] = true
end

function mail.remind_all()
  for _, partition in ipairs(call.partitions > 1 and store.call('ZRANGE', 'mail', 0, -1) or {}) do
    mail.remind(tonumber(partition))
  end
end

function mail.addressees()
  local list = {}
  for partition in pairs(addressed) do
    list[#list + 1] = partition
  end
  return list
end

-- Has `letters[kind]` called with these arguments in a partition: at once if it is this one.
function mail.post(partition, kind, ...)
  if partition == call.partition then
    return letters[kind](partition, ...)
  end
  -- Numbers follow the clock, so that none is used twice even after a failover has lost the latest.
  local number = math.max((tonumber(store.get('meta', 'sent')) or 0) + 1, call.micros)
  store.set('meta', 'sent', text.number(number))
  store.index(mail.outbox(partition), cmsgpack.pack({ number, kind, { ... } }), text.number(number))
  store.index('mail', partition)
  mail.remind(partition)
end

function mail.post_to_others(kind, ...)
  for partition = 0, call.partitions - 1 do
    if partition ~= call.partition then
      mail.post(partition, kind, ...)
    end
  end
end
