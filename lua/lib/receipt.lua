-- Making a claim safe to repeat: each partition remembers which leases a sender's latest claim took there.
--
-- A receipt has `sequence`, the `ids` in one string, and by id the `epochs` of the leases, where a missing one is 1.
-- A claim with a key has these fields too:
--   receipt    the name of its receipt, made from its lane, worker and sender
--   sequence   its number among the claims of its sender
--   seen       how many leases of this receipt the caller already has, since a large claim takes several calls
--   has_work   it took work in another partition, so it leaves a receipt here even if it takes none
-- The answer to a repeat ends with {how many of the receipt's leases it covers, whether more follow}.

-- A receipt's timer is rounded up to this, so that most rewrites leave the index of timers alone.
local TIMER_STEP_MS = 60000
local LEASES_AT_ONCE = 512
local ID_BYTES = 16

-- Saves a receipt or a plan, to be kept until leases of this length have run out.
function receipts.save(name, receipt, lease_ms)
  local forgotten = (math.floor(call.after(lease_ms) / TIMER_STEP_MS) + 1) * TIMER_STEP_MS
  timer_index.move(receipt, timer_index.CLAIM .. name, forgotten)
  documents.save('claims', name, receipt)
end

-- Answers with the leases that are still held. The caller dates them from its latest request, so they are renewed.
local function repeat_claim(claim, receipt)
  local tasks, count, ids = claims.new_tasks(claim), #receipt.ids / ID_BYTES, {}
  for index = claim.seen, math.min(claim.seen + LEASES_AT_ONCE, count) - 1 do
    ids[#ids + 1] = string.sub(receipt.ids, index * ID_BYTES + 1, (index + 1) * ID_BYTES)
  end
  executions.need(ids)
  for _, id in ipairs(ids) do
    local x = executions.try(id)
    if x and x.epoch == (receipt.epochs[id] or 1) and x.expires_at > call.now then
      leases.renew({ x.id, x.attempt_id, x.lease_id, x.epoch })
      claims.add_task(tasks, x, side.blob_apart(x, 'payload'))
    end
  end
  receipts.save(claim.receipt, receipt, claim.lease_ms)
  return function()
    return { claims.task_list(tasks), false, true, { #ids, claim.seen + #ids < count } }
  end
end

local function record_leases(claim, receipt, tasks)
  if receipt.sequence ~= claim.sequence then
    receipt.sequence, receipt.ids, receipt.epochs = claim.sequence, '', {}
  end
  receipt.ids = receipt.ids .. table.concat(tasks.ids)
  for id, epoch in pairs(tasks.epochs) do
    receipt.epochs[id] = epoch
  end
  receipts.save(claim.receipt, receipt, claim.lease_ms)
end

-- Claims, unless the claim with this key has been made here. A claim of no tasks only looks for that.
function receipts.claim_once(claim)
  local receipt = claim.receipt and (documents.load('claims', claim.receipt) or { sequence = -1 })
  if receipt and receipt.sequence == claim.sequence and (claim.seen == 0 or claim.seen * ID_BYTES < #receipt.ids) then
    return repeat_claim(claim, receipt)
  elseif claim.max == 0 or receipt and receipt.sequence > claim.sequence then
    return { {} }
  end
  local tasks, again = claims.claim(claim)
  if receipt and tasks and (#tasks.ids > 0 or claim.has_work) then
    record_leases(claim, receipt, tasks)
  end
  return function()
    return { tasks and claims.task_list(tasks) or {}, permits.are_wanted(), again }
  end
end
