-- Withdraws a worker's announcement.
--
-- Keys: workers, worker_names, upkeep.
-- Arguments: its id.
-- Replies: nothing.

call.register('deregister_worker', call.WRITES, workers.remove)
