-- Announces a worker, and frees up to a page of parked executions in each of its lanes.
--
-- Keys: workers, worker_names, upkeep, parked_routes:LANE, parked:*.
-- Arguments: a profile {id, lanes, kinds, capabilities, concurrency, ttl_ms}.
-- Replies: nothing.

local function free_parked(lane, abilities)
  local sources = {}
  for _, route in ipairs(store.call('HKEYS', 'parked_routes:' .. lane)) do
    local kind, _, _, capabilities = queues.split(route)
    if workers.takes(abilities, kind, capabilities) then
      sources[#sources + 1] = selection.source(queues.parking(lane, route))
    end
  end
  local places, origins = selection.first_of(sources, limits.PAGE)
  for index, id in ipairs(selection.need(places)) do
    local x = queues.execution_at(origins[index], places[index], id)
    if x and x.parked then
      transition.enqueue(x)
      executions.save(x)
    end
  end
end

call.register('register_worker', call.WRITES, function(worker)
  local abilities = workers.abilities(worker)
  for _, lane in ipairs(worker.lanes) do
    free_parked(lane, abilities)
  end
  worker.seen_at = call.now
  timer_index.move(worker, timer_index.WORKER .. worker.id, call.after(worker.ttl_ms))
  documents.save('workers', worker.id, worker)
  store.index('worker_names', worker.id)
end)
