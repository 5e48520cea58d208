-- Grants what a claim of one would take.
--
-- Keys: routes:LANE, its ready:* and line:*, executions, due, and the indexes of what it takes.
-- Arguments: a claim, as lib/claim.lua describes it.
-- Replies: like an exchange without items, with a list of the grant or an empty one in place of the tasks.

call.register('claim_for_worker', call.WRITES, function(claim)
  local ids, _, _, again = selection.admit(claim)
  local grant = ids[1] and grants.issue(executions.stored(ids[1]), claim.worker, claim.lease_ms, claim.seed[1])
  return { { { grant }, permits.are_wanted(), again }, {} }
end)
