-- Grants what a claim of one would take.
--
-- Keys: those of leases/claim.lua.
-- Arguments: those of leases/claim.lua.
-- Replies: {whether a permit was asked for, whether to ask again, a list of the grant or an empty one}.

call.register('claim_for_worker', call.WRITES, function(request, seed)
  local ids, _, _, again = selection.admit(request)
  local grant = ids[1] and grants.issue(executions.stored(ids[1]), request.worker, request.lease_ms, seed[1])
  return { loans.are_wanted(), again, { grant } }
end)
