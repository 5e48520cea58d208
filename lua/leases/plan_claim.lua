-- Fixes the partitions that a keyed claim visits, and their order, so that a repeat from any process visits the same.
-- It runs in the partition of the claim's sender.
--
-- Keys: claims, upkeep.
-- Arguments: {receipt, sequence, lease_ms}; the partitions that the caller would visit, or nothing to withdraw a plan
--   that took no work.
-- Replies: {whether this claim already had a plan, the partitions to visit}.

call.register('plan_claim', call.WRITES, function(claim, partitions)
  local name = claim.receipt .. '\tplan'
  local plan = documents.load('claims', name) or { sequence = -1 }
  if plan.sequence > claim.sequence then
    return { false, {} }
  end
  local is_repeat = partitions and plan.sequence == claim.sequence and plan.partitions ~= nil
  if not partitions or #partitions > 0 or is_repeat then
    plan.sequence, plan.partitions = claim.sequence, is_repeat and plan.partitions or partitions
    receipts.save(name, plan, claim.lease_ms)
  end
  return { is_repeat or false, partitions and plan.sequence == claim.sequence and plan.partitions or {} }
end)
