-- Grants a queued or delayed reclaim.
--
-- Keys: executions, due, its queue, and what may hold it back.
-- Arguments: its id; a claimant; the grant's id.
-- Replies: the grant, or nothing if a permit was asked for.

call.register('issue_reclaim_grant', call.WRITES, function(id, claimant, grant_id)
  local x = executions.get(id)
  if leases.grant_kind(x) ~= 'reclaim' or not (executions.is_ready(x) or x.state == 'delayed') then
    executions.wrong_state('not_reclaimable', x, 'it has no lost lease to take over')
  end
  transition.enqueue(x)
  -- Saved even without a permit, which is kept only for work that is waiting.
  executions.save(x)
  return grants.admit(x, claimant) and grants.issue(x, claimant.worker, claimant.ttl_ms, grant_id)
end)
