-- Whether the server would take new work. It writes nothing, but its flags have the server refuse it as it would a
-- submission: at maxmemory, as a replica, with too few replicas, or when it cannot write to disk.
--
-- Keys: none.
-- Arguments: none.
-- Replies: nothing.

call.register('check_writes', call.GROWS, function() end)
