-- The limits of ff-core that only the store can check. A test compares the two.

limits.TAGS = 64
limits.DIMENSIONS = 64
limits.PAGE = 1000
limits.PAGE_BYTES = 8388608
limits.REPLY_BYTES = 33554432
limits.FLOW_MEMBERS = 100000
limits.FLOW_EDGES = 1000000
limits.STEPS = 10000
limits.FIRST_STEPS = 100
limits.FIRST_STEPS_BYTES = 65536
limits.SIGNALS = 10000
limits.DURABLE_FRAMES = 1000000
limits.HIGHEST_PRIORITY = 1000
limits.LONGEST_LEASE_MS = 3600000
limits.DEFAULT_COMPLETED_RETENTION_MS = 86400000
limits.DEFAULT_OTHER_RETENTION_MS = 604800000
limits.DRAFT_LIFETIME_MS = 3600000
limits.USAGE_DEDUP_MS = 604800000
limits.POLL_MS = 1000
limits.LAST_INSTANT = 253402207200000

function limits.check(what, found, limit)
  if found > limit then
    call.refuse('limit_exceeded', string.format('%s: found %d, the limit is %d', what, found, limit))
  end
end
