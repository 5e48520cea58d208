-- At a budget's home: holds part of it for a lease in another partition.
--
-- Keys: budgets, reservations.
-- Arguments: the holder; the reservation's key; dimensions and amounts in turn.
-- Replies: the outcome.

call.register('reserve_at_home', call.WRITES, reservations.reserve)
