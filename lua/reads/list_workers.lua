-- Workers that have announced themselves, by id. Some may have lapsed.
--
-- Keys: worker_names, workers.
-- Arguments: the id after which to start; how many.
-- Replies: their documents.

call.register('list_workers', call.READS, function(after, limit)
  return documents.page('workers', 'worker_names', after, limit)
end)
