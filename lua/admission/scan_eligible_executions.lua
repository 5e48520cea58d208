-- What a claim would take now, if the quotas whose homes are elsewhere have room.
--
-- Keys: routes:LANE, its ready:* and line:*, executions.
-- Arguments: a request {lane, kinds, capabilities, max}.
-- Replies: views, best first.

call.register('scan_eligible_executions', call.READS, function(request)
  local eligible = {}
  for _, id in ipairs((selection.select(request))) do
    local x = executions.stored(id)
    if x and executions.is_ready(x) and not grants.is_doomed(x) then
      eligible[#eligible + 1] = id
    end
  end
  return describe.describe_all(eligible)
end)
