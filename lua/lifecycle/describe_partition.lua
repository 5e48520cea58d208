-- What a partition says of its deployment. It refuses a layout that this release cannot use.
--
-- Keys: meta.
-- Arguments: none.
-- Replies: {id, partitions, keyring, retention, whether all are installed}, or nothing if it is empty. Layout 1 has
--   no id, and only the first partition knows whether all are installed.

call.register_unchecked('describe_partition', call.READS, deployment.describe)
