-- Everything that a worker says to one partition: its writes, and then its claim.
--
-- The writes and the claim are two stages. The first is stored before the second begins, so the claim finds the work
-- and the quota slots that the writes released.
--
-- Keys: executions, due, kept:*, x:ID*, claims, the lane's queues, and the indexes and flows of what it changes.
-- Arguments: a claim as lib/claim.lua describes it, if there is one; the id of each item's execution; the rest of each
--   fence and the item's digest, packed in one string; the items. An item is the name of one of the rules below and
--   its arguments, or only the result of a completion.
-- Replies: {the claim's answer, an answer for each item}. A refusal is {false, error code, message}.

local FENCE, FENCE_BYTES = '>I8I8I8I4', 28

-- Each takes a fence, a digest and the item's arguments. It calls `call.begin_changes` before it changes anything.
local RULES = {
  step = steps.record_step, frames = streams.append_frames, renew = leases.renew, wait = waits.suspend,
  children = children.wait_children, finish = finish.finish,
}

local function apply(fence, digest, item)
  if type(item) ~= 'table' then
    return finish.finish(fence, digest, 'complete', item)
  end
  return RULES[item[1]](fence, digest, unpack(item, 2, 5))
end

local function apply_all(ids, fences, items, answers, first, last)
  executions.need(first == 1 and last == #ids and ids or { unpack(ids, first, last) })
  local completed, complete_plain, read = record.STATE_CODES.completed, plain.complete, struct.unpack
  for index = first, last do
    local id, item = ids[index], items[index]
    local attempt_id, lease_id, epoch, digest = read(FENCE, fences, (index - 1) * FENCE_BYTES + 1)
    local may_be_plain = epoch == 1 and attempt_id == lease_id and type(item) == 'string'
    answers[index] = may_be_plain and complete_plain(id, lease_id, digest, item) and completed
      or call.own_answer(apply, { id, attempt_id, lease_id, epoch }, digest, item)
  end
  plain.reconcile_completed()
end

-- An item that is refused after it has changed something ends the whole stage, which then stores nothing. The items
-- are halved until that one is alone.
local function write(ids, fences, items, answers, first, last)
  local ok, refusal = call.stage(apply_all, ids, fences, items, answers, first, last)
  if not ok and first == last then
    answers[first] = refusal
  elseif not ok then
    local middle = math.floor((first + last - 1) / 2)
    write(ids, fences, items, answers, first, middle)
    write(ids, fences, items, answers, middle + 1, last)
  end
end

call.register('exchange', call.WRITES, function(claim, ids, fences, items)
  local answers = {}
  if #ids > 0 then
    write(ids, fences, items, answers, 1, #ids)
  end
  return { claim and select(2, call.stage(receipts.claim_once, claim)) or false, answers }
end)
