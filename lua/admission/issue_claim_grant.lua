-- Admits one waiting execution and grants it.
--
-- Keys: executions, due, its queue, and what may hold it back.
-- Arguments: its id; a claimant; the grant's id.
-- Replies: the grant, or nothing if a permit was asked for.

call.register('issue_claim_grant', call.WRITES, function(id, claimant, grant_id)
  local x = executions.get(id)
  return grants.admit(x, claimant) and grants.issue(x, claimant.worker, claimant.ttl_ms, grant_id)
end)
