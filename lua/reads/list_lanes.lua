-- Lanes that have executions or are paused.
--
-- Keys: lanes, paused, STATE:LANE.
-- Arguments: the name after which to start; how many of each kind.
-- Replies: in no order, {name, paused, the count of each state, the age in ms of its oldest waiting execution}.

call.register('list_lanes', call.READS, function(after, limit)
  local list, seen = {}, {}
  for _, set in ipairs({ 'lanes', 'paused' }) do
    for _, lane in ipairs(store.names(set, after, limit)) do
      if not seen[lane] then
        local counts, oldest = {}, timer_index.first(specs.state_index(lane, 'waiting'))
        for code, state in ipairs(record.STATES) do
          counts[code] = store.call('ZCARD', specs.state_index(lane, state))
        end
        seen[lane] = true
        list[#list + 1] = { lane, queues.is_paused(lane), counts, oldest and math.max(call.now - oldest, 0) or false }
      end
    end
  end
  return list
end)
