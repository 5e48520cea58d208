-- Leasing what was chosen.
--
-- A claim has lane, worker, kinds, capabilities, max and lease_ms, and these:
--   seed         two random numbers, from which the ids of its leases are made
--   patient      it leases nothing if some of the best work lacks a permit
--   with_steps   how many of its tasks may come with their first steps
-- Its answer is {tasks, whether permits were asked for, whether to ask again}. Each task is an id and a record. If its
-- payload is stored apart or it comes with steps, {payload, page of steps} follows.

-- The steps that one call reads for all of its tasks, so that it holds the server only briefly.
local STEPS_AT_ONCE = 4096

-- The tasks of one answer. `epochs` has, by id, the lease's epoch of each that is not plain.
function claims.new_tasks(claim)
  return {
    list = {}, unpacked = {}, ids = {}, epochs = {}, with_steps = claim.with_steps, steps_left = STEPS_AT_ONCE,
  }
end

local function first_steps(tasks, x)
  if x.steps == 0 or tasks.with_steps == 0 then
    return false
  end
  -- A step that cannot be read is left for the task's own handler to find.
  local ok, page = pcall(steps.first_steps, x, math.min(limits.FIRST_STEPS, tasks.steps_left))
  local count = ok and #page[1] / 2 or 0
  tasks.with_steps, tasks.steps_left = tasks.with_steps - 1, tasks.steps_left - count
  return count > 0 and page
end

-- Adds a leased execution that has been unpacked, with its payload if that is stored apart.
function claims.add_task(tasks, x, payload)
  local list, page = tasks.list, first_steps(tasks, x)
  local length = #list
  tasks.ids[#tasks.ids + 1], tasks.epochs[x.id], tasks.unpacked[length + 2] = x.id, x.epoch, x
  list[length + 1], list[length + 2], list[length + 3] = x.id, false, (payload or page) and { payload, page } or nil
end

-- The list for the answer. Records are packed when the stage ends, so it must be called after that.
function claims.task_list(tasks)
  for at, x in pairs(tasks.unpacked) do
    tasks.list[at] = x.packed
  end
  return tasks.list
end

-- Admits and leases what is ready. Returns the tasks, or false if it waits for permits; and whether to ask again.
function claims.claim(claim)
  local ids, plain_specs, places, again = selection.admit(claim)
  if claim.patient and permits.are_wanted() then
    return false, again
  end
  local worker, lease_ms, nonce = claim.worker, claim.lease_ms, leases.nonces(claim.seed)
  local lease_plain, tasks, bytes = plain.leaser(worker, lease_ms), claims.new_tasks(claim), 0
  local list, leased, length, count = tasks.list, tasks.ids, 0, 0
  for index = 1, #ids do
    if bytes >= limits.REPLY_BYTES then
      again = true
      hints.work(claim.lane)
      break
    end
    local id, spec = ids[index], plain_specs[index]
    local packed = spec and lease_plain(id, spec, places[index], nonce())
    local x = not packed and executions.stored(id)
    local payload = x and x.payload_bytes and side.get(x, 'payload') or false
    if packed then
      list[length + 1], leased[count + 1] = id, id
      list[length + 2] = packed
      length, count, bytes = length + 2, count + 1, bytes + #packed
    elseif x.payload_bytes and not payload then
      -- A damaged payload must not block the queue.
      again = true
      transition.terminate(x, 'failed', transition.permanent('its payload is missing'))
    else
      leases.start(x, worker, lease_ms, nonce())
      claims.add_task(tasks, x, payload)
      length, count, bytes = #list, count + 1, bytes + #(payload or x.payload)
    end
  end
  plain.reconcile_leased(worker, lease_ms)
  return tasks, again
end
