-- Starts to take in a graph that is too large for one step. Nothing of it is seen until it is committed.
--
-- Keys: flows, upkeep.
-- Arguments: the flow's own fields; a digest of the graph.
-- Replies: 'arriving'; 'duplicate' if the flow exists; 'clearing' while what another caller left is being removed.

-- A caller that has sent nothing for this long has died, and another may take its place.
local SILENCE_MS = 10000

call.register('begin_graph', call.GROWS, function(fields, digest)
  submission.check_limits_exist(fields.quota, fields.budget)
  local flow = flows.stored(fields.id)
  if not flow then
    fields.arriving = digest
    flows.create(fields, 'draft')
    return 'arriving'
  elseif flow.trimming or flow.arriving and flow.arriving ~= digest and flow.changed_at + SILENCE_MS <= call.now then
    trim.flow(flow)
    return 'clearing'
  end
  return build.arriving(fields.id, digest) and 'arriving' or 'duplicate'
end)
