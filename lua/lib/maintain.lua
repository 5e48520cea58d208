-- Maintenance of everything but executions and schedules.

local AT_ONCE = 500
-- Members, frames and receipts that one pass deletes.
local ALLOWANCE = 1000

-- One handler for each kind of timer. It returns how much it deleted, or nothing if the timer is to be removed.
local handlers = {}

function handlers.flow(id)
  local flow = flows.stored(id)
  if not flow then
    return nil
  elseif flow.trimming or flow.arriving then
    return trim.flow(flow)
  end
  local abandoned = flow.state == 'draft' and flow.changed_at + limits.DRAFT_LIFETIME_MS <= call.now
  if abandoned and not flows.has_backlog(flow) then
    flows.flip(flow, 'all_members')
  end
  flows.touch(flow)
  return 0
end

function handlers.quota(name)
  local quota = quotas.open(name)
  if quota then
    quotas.tend_quota(quota)
    audits.tend(quota)
    return 0
  end
end

function handlers.tenant(name)
  local quota_name, key = string.match(name, '^([^\t]*)\t(.*)$')
  local quota = quotas.find(quota_name)
  return quota and quotas.tend_tenant(quota, key) and 0
end

function handlers.budget(name)
  local budget = budgets.find(name)
  if budget then
    budgets.save(budget)
    return 0
  end
end

function handlers.usage_key() end

function handlers.worker(id)
  workers.remove(id)
end

function handlers.claim(name)
  documents.save('claims', name, nil)
end

function handlers.expiring(id, allowance)
  local x = executions.load_or_set_aside(id)
  return x and x.timer and side.sweep(x, allowance)
end

local KINDS = {
  [timer_index.FLOW] = handlers.flow,
  [timer_index.QUOTA] = handlers.quota,
  [timer_index.TENANT] = handlers.tenant,
  [timer_index.BUDGET] = handlers.budget,
  [timer_index.USAGE_KEY] = handlers.usage_key,
  [timer_index.WORKER] = handlers.worker,
  [timer_index.EXPIRING] = handlers.expiring,
  [timer_index.REPORT] = damage.tend_report,
  [timer_index.CLAIM] = handlers.claim,
}

local function trim_flow(set, id)
  local flow = flows.stored(id)
  if not flow then
    store.unindex(set, id)
  end
  -- Something earlier in this pass may have reopened it.
  return flow and flow.ended_at and trim.flow(flow) or 0
end

-- Sets a timer again that was set before the clock went back. Its stamp is renewed first, because the timer may get the
-- same time again.
function maintain.reset_timer(name)
  local kind, rest = string.sub(name, 1, 1), string.sub(name, 2)
  timer_index.stamp(name, true)
  if not (kind == timer_index.WORKER and workers.date_now or KINDS[kind])(rest) then
    timer_index.stamp(name, false)
  end
end

-- Acts on the timers that are due, and trims the flows that ended by these times. Returns how many it handled.
function maintain.run(completed_by, ended_by)
  local handled, allowance = 0, ALLOWANCE
  for _, name in ipairs(timer_index.due('upkeep', call.now, AT_ONCE)) do
    if allowance > 0 then
      local deleted = KINDS[string.sub(name, 1, 1)](string.sub(name, 2), allowance)
      if not deleted then
        store.unindex('upkeep', name)
        timer_index.stamp(name, false)
      end
      handled, allowance = handled + 1, allowance - (deleted or 0)
    end
  end
  recount.run_if_requested()
  for set, time in pairs({ ['flows:completed'] = completed_by, ['flows:other'] = ended_by }) do
    for _, id in ipairs(timer_index.due(set, time, AT_ONCE)) do
      if allowance > 0 then
        handled, allowance = handled + 1, allowance - 1 - trim_flow(set, id)
      end
    end
  end
  return handled
end
