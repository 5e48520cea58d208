-- Reopens a finished execution.
--
-- Keys: executions, keys, x:ID*, and its indexes and flow.
-- Arguments: its id; the first step to forget, if any.
-- Replies: true, or false if it only worked on the backlog of the execution's flow, and has to be called again.

-- Refuses what cannot be replayed. Returns false if its flow's backlog has to be worked off first, since its edges and
-- children are up to date only then.
local function prepare(x)
  if not record.FINAL[x.state] then
    executions.wrong_state('not_finished', x, 'only what has ended is replayed')
  elseif x.set_aside then
    executions.wrong_state('not_eligible', x, 'its record was damaged; submit it again')
  end
  local flow = x.member and flows.get(x.member.flow)
  if not flow then
    return true
  end
  -- A flow that was made for a parent holds only that parent's descendants, so the parent's replay undoes its
  -- cancellation.
  local owns_flow = flow.id == x.id and x.member.children > 0
  if flow.cancel and not (owns_flow and x.state == 'cancelled') then
    flows.wrong_state(flow, 'its members cannot be replayed')
  elseif x.state == 'skipped' then
    executions.wrong_state('not_eligible', x, 'replay the upstream that did not complete')
  elseif flows.has_backlog(flow) then
    flows.touch(flow)
    return false
  elseif flow.cancel then
    flow.state, flow.cancel = 'running', nil
    flows.save(flow)
  end
  return true
end

call.register('replay_execution', call.WRITES, function(id, from_step)
  local x = executions.get(id)
  if not prepare(x) then
    return false
  end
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
  waitpoints.forget_spent_waitpoints(x)
  -- The step that a parent waits in is its last. So a replay from any step spawns those children anew.
  transition.reopen(x, not from_step)
  return true
end)
