-- Executions as callers see them: {id, record, why a queued one is not running}.

-- Why no claim would take queued work of this spec, whoever made it.
function describe.held_back(spec)
  return queues.is_paused(spec.lane) and 'paused'
    or spec.budget and budgets.spent_budget(spec.budget) and 'budget'
    or spec.quota and quotas.room_for(spec.quota, spec.tenant) == 0 and 'quota'
end

local function lacks_worker(live, spec)
  for _, worker in ipairs(live) do
    if worker.lanes[spec.lane] and workers.takes(worker, spec.kind, spec.capabilities) then
      return false
    end
  end
  return 'no_capable_worker'
end

-- Describes those of these executions that exist, working out the reason of each queue once.
function describe.describe_all(ids)
  executions.need(ids)
  local list, reasons, live = {}, {}, nil
  for _, id in ipairs(ids) do
    local x = executions.find(id)
    local queue = x and executions.is_ready(x) and x.spec.queue.key
    if queue and reasons[queue] == nil then
      live = live or workers.live()
      reasons[queue] = describe.held_back(x.spec) or lacks_worker(live, x.spec)
    end
    list[#list + 1] = x and { id, x.packed, queue and reasons[queue] } or nil
  end
  return list
end
