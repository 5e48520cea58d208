-- Adds an entry to the replication stream and the append-only file, and changes nothing.
-- WAIT and WAITAOF wait only as far as their own connection's last entry.
--
-- KEYS[1]: a key that never exists.

redis.register_function({
  function_name = LIBRARY .. '_mark_log',
  flags = call.WRITES,
  callback = function(keys)
    redis.call('SET', keys[1], '')
    return redis.call('DEL', keys[1])
  end,
})
