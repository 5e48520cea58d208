-- Orphans: children that are cancelled because their parent or flow ended, and reopen when the parent is replayed.

orphans.PARENT_ENDED, orphans.FLOW_CANCELLED = 'its parent ended', 'its flow was cancelled'

-- Cancels a member, unless it has ended, for one of the two reasons above.
function orphans.cancel(x, reason)
  if record.FINAL[x.state] then
    return
  elseif x.member then
    x.member.orphaned = true
  end
  transition.terminate(x, 'cancelled', transition.permanent(reason))
end

local function is_orphan(child)
  if child.state ~= 'cancelled' or not child.member then
    return false
  elseif child.member.orphaned ~= nil then
    return child.member.orphaned
  end
  -- Only a record of 0.1.0 is judged by its message, since a user may give the same words as a reason.
  local message = child.error and child.error[1]
  return message == orphans.PARENT_ENDED or message == orphans.FLOW_CANCELLED
end

-- Puts the orphans of a reopened parent on the backlog. The parent is held until they are done, because otherwise it
-- would see children that are still cancelled, and go on without them.
function orphans.recall_children(parent, reopen)
  local member = parent.member
  local flow = member.completed_children < member.children and flows.find(member.flow)
  if flow then
    member.held = true
    backlog.push_item(flow, reopen and 'reopen_orphans' or 'disown_orphans', member.children, parent.id)
    flows.save(flow)
  end
end

-- Reopens a child if it is an orphan.
function orphans.reopen(child)
  if is_orphan(child) then
    waitpoints.forget_spent_waitpoints(child)
    transition.reopen(child, true)
  end
end

-- Keeps later replays of its parent from reopening a child.
function orphans.disown(child)
  if is_orphan(child) then
    child.member.orphaned = false
    executions.save(child)
  end
end
