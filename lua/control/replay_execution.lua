-- Reopens a finished execution.
--
-- Keys: executions, keys, x:ID*, and its indexes and flow.
-- Arguments: its id; the first step to forget, if any.
-- Replies: nothing.

local function check_replayable(x)
  if not record.FINAL[x.state] then
    executions.refuse('not_finished', x, 'only what has ended is replayed')
  elseif x.set_aside then
    executions.refuse('not_eligible', x, 'its record was damaged; submit it again')
  end
  local flow = x.member and flows.get(x.member.flow)
  if flow and flow.cancel then
    flows.refuse(flow, 'its members cannot be replayed')
  elseif flow and x.state == 'skipped' then
    executions.refuse('not_eligible', x, 'replay the upstream that failed')
  end
end

call.register('replay_execution', call.WRITES, function(id, from_step)
  local x = executions.get(id)
  check_replayable(x)
  if x.unique_key then
    local owner = submission.unfinished_owner('unique_key', x.spec.lane, x.unique_key)
    if owner then
      call.refuse('conflict', 'execution ' .. text.id(owner.id) .. ' now holds its unique key')
    end
    submission.take_key(x, 'unique_key')
  end
  if from_step then
    steps.forget_from(x, from_step)
    x.generation = x.generation + 1
  end
  waits.forget_spent_waitpoints(x)
  transition.reopen(x)
end)
