-- Removing finished executions and flows, with all their data.

local MEMBERS_AT_ONCE = 256

function trim.execution(x)
  if x.rare then
    submission.free_keys(x)
    side.remove(x)
    if x.member or x.left_flow then
      store.set('flow_of', x.id, nil)
    end
  end
  executions.remove(x)
end

-- Removes a finished execution whose retention is over, unless its idempotency window is not.
function trim.finished(x)
  local kept_until = submission.kept_until(x)
  if not kept_until then
    return trim.execution(x)
  end
  x.kept_until = kept_until
  executions.save(x)
end

-- Only a parent that was submitted outside any flow can have a key, and the flow made for it has its id.
local function parent_kept_until(flow)
  local parent = flow.ended_at and not flow.trimming and executions.stored(flow.id)
  return parent and parent.member and parent.member.flow == flow.id and submission.kept_until(parent) or nil
end

-- Removes some of a flow's members, and with the last of them the flow. Returns how many.
function trim.flow(flow)
  flow.kept_until = parent_kept_until(flow)
  if flow.kept_until then
    flows.touch(flow)
    return 0
  end
  local list = flows.key(flow.id, 'members')
  local ids = store.call('LRANGE', list, 0, MEMBERS_AT_ONCE)
  local more = table.remove(ids, MEMBERS_AT_ONCE + 1)
  flow.trimming = true
  store.unindex('flow_list', flow.id)
  executions.need(ids)
  for _, id in ipairs(ids) do
    local x = executions.load_or_set_aside(id)
    if x then
      trim.execution(x)
    end
  end
  if more then
    store.later('LTRIM', list, #ids, -1)
    flows.save(flow)
  else
    flows.remove(flow)
  end
  return #ids
end
