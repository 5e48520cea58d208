-- Maintenance of everything but executions and schedules.

local AT_ONCE = 500
-- Members, frames and receipts that one pass deletes.
local ALLOWANCE = 1000

-- Each tends what a timer of its kind names. It returns how much it deleted, or nothing if the thing is gone.
local tenders = {}

function tenders.flow(id)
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

function tenders.quota(name)
  local quota = quotas.open(name)
  if quota then
    quotas.tend(quota)
    audits.tend(quota)
    return 0
  end
end

function tenders.tenant(name)
  local quota_name, key = string.match(name, '^([^\t]*)\t(.*)$')
  local quota = quotas.find(quota_name)
  return quota and quotas.refresh_tenant(quota, key) and 0
end

function tenders.budget(name)
  local budget = budgets.find(name)
  if budget then
    budgets.save(budget)
    return 0
  end
end

function tenders.usage_key() end

function tenders.worker(id)
  workers.remove(id)
end

function tenders.claim(name)
  documents.save('claims', name, nil)
end

function tenders.expiring(id, allowance)
  local x = executions.bystander(id)
  return x and x.timer and side.sweep(x, allowance)
end

local KINDS = {
  [timers.FLOW] = tenders.flow, [timers.QUOTA] = tenders.quota, [timers.TENANT] = tenders.tenant,
  [timers.BUDGET] = tenders.budget, [timers.USAGE_KEY] = tenders.usage_key, [timers.WORKER] = tenders.worker,
  [timers.EXPIRING] = tenders.expiring, [timers.REPORT] = damage.tend_report, [timers.CLAIM] = tenders.claim,
}

local function trim_flow(set, id)
  local flow = flows.stored(id)
  if not flow then
    store.unindex(set, id)
  end
  -- Something earlier in this pass may have reopened it.
  return flow and flow.ended_at and trim.flow(flow) or 0
end

-- Sets a timer again that a later clock set. Its stamp is renewed first, since the timer may come out the same.
function upkeep.reset_timer(name)
  local kind, rest = string.sub(name, 1, 1), string.sub(name, 2)
  timers.stamp(name, true)
  if not (kind == timers.WORKER and workers.date_now or KINDS[kind])(rest) then
    timers.stamp(name, false)
  end
end

-- Acts on the timers that are due, and trims the flows that ended by these times. Returns how many it handled.
function upkeep.run(completed_by, ended_by)
  local handled, allowance = 0, ALLOWANCE
  for _, name in ipairs(timers.due('upkeep', call.now, AT_ONCE)) do
    if allowance > 0 then
      local deleted = KINDS[string.sub(name, 1, 1)](string.sub(name, 2), allowance)
      if not deleted then
        store.unindex('upkeep', name)
        timers.stamp(name, false)
      end
      handled, allowance = handled + 1, allowance - (deleted or 0)
    end
  end
  recount.run_if_requested()
  for set, time in pairs({ ['flows:completed'] = completed_by, ['flows:other'] = ended_by }) do
    for _, id in ipairs(timers.due(set, time, AT_ONCE)) do
      if allowance > 0 then
        handled, allowance = handled + 1, allowance - 1 - trim_flow(set, id)
      end
    end
  end
  return handled
end
