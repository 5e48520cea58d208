-- At a budget's home: records usage.
--
-- Keys: budgets, reservations, upkeep, mail:*.
-- Arguments: its name; dimensions and amounts in turn; a dedup key and the holder whose reservation it settles, if any.
-- Replies: the outcome.

call.register('record_usage', call.WRITES, budgets.record)
