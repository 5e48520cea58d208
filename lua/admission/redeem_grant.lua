-- Turns a grant into a lease.
--
-- Keys: executions, due, x:ID, and its indexes.
-- Arguments: the execution's id; the grant's id and kind; a claimant; the lease's id.
-- Replies: one task, as lib/claim.lua gives them.

call.register('redeem_grant', call.WRITES, function(id, grant_id, kind, claimant, lease_id)
  local x = executions.get(id)
  local grant = x.grant
  local live = grant and grant.id == grant_id and grant.worker == claimant.worker and grant.expires_at > call.now
  if not live or kind ~= leases.grant_kind(x) or grants.is_doomed(x) then
    executions.wrong_state('invalid_claim_grant', x, "this grant is unknown, used, lapsed or another worker's")
  end
  grants.check_capabilities(x, claimant)
  local payload = side.blob_apart(x, 'payload')
  leases.start(x, claimant.worker, claimant.ttl_ms, lease_id)
  return function()
    return { id, x.packed, payload and { payload } or nil }
  end
end)
