-- Holds or frees a lane's claims.
--
-- Keys: paused.
-- Arguments: the lane; whether to pause it.
-- Replies: nothing.

call.register('set_lane_paused', call.WRITES, function(lane, paused)
  if paused then
    store.index('paused', lane)
  else
    store.unindex('paused', lane)
    hints.work(lane)
  end
end)
