-- Holding a lease: starting it, the fence check, and receipts for giving it up.
-- A fence is a list that starts with the execution, the attempt id, the lease id and the epoch.

local NONCES = 2 ^ 52

-- A source of lease and grant ids, from two random numbers of the caller's.
function leases.nonces(seed)
  local nonce, stride = seed[1], seed[2]
  return function()
    nonce = (nonce + stride) % NONCES
    return nonce > 0 and nonce or stride
  end
end

-- When the leased attempt will have used up its running time.
function leases.timeout_at(x)
  return x.spec.timeout_ms and x.leased_at + math.max(x.spec.timeout_ms - x.ran_ms, 0)
end

-- Sets the expiry one length from now, but not past the attempt's timeout or the deadline.
function leases.extend(x)
  x.expires_at = call.now + x.ttl_ms
  if x.rare or x.spec.timeout_ms then
    x.expires_at = timer_index.earlier(x.expires_at, timer_index.earlier(leases.timeout_at(x), x.deadline_at))
  end
end

-- What its next lease would start.
function leases.grant_kind(x)
  return executions.has_open_attempt(x) and 'resumed' or x.next_attempt == 'reclaim' and 'reclaim' or 'fresh'
end

local function archive_attempt(x)
  side.save(x, 'attempt:' .. x.attempts - 1, {
    kind = x.attempt_kind, worker = x.worker, started_at = x.started_at, closed_at = x.closed_at, outcome = x.outcome,
    error = x.attempt_error, frames = x.frames, durable_frames = x.durable_frames, largest_frame = x.largest_frame,
  })
  x.attempt_error, x.ran_ms, x.frames, x.durable_frames, x.largest_frame = nil, nil, nil, nil, nil
end

local function latest_receipt(x)
  return { x.attempt_id, x.lease_id, x.epoch, x.digest, x.surrendered, x.surrendered_until }
end

-- Starts a lease, and a new attempt unless one is open.
function leases.start(x, worker, ttl_ms, lease_id)
  local change = 'acquired'
  if x.surrendered then
    x.receipt = latest_receipt(x)
    x.surrendered, x.surrendered_until = false, nil
  end
  if x.attempts == 0 or x.outcome then
    if x.attempts > 0 then
      archive_attempt(x)
    end
    if x.rare then
      x.attempt_kind, change = x.next_attempt, x.next_attempt == 'reclaim' and 'reclaimed' or change
    end
    x.attempts, x.attempt_id, x.started_at, x.outcome = x.attempts + 1, lease_id, call.now, false
  end
  if x.rare then
    x.grant = nil
  end
  x.state, x.worker, x.epoch = 'active', worker, x.epoch + 1
  x.lease_id, x.leased_at, x.ttl_ms = lease_id, call.now, ttl_ms
  leases.extend(x)
  events.emit_lease(x, change)
  executions.save(x)
end

local function holds(x, fence)
  return x.expires_at > 0 and x.lease_id == fence[3] and x.attempt_id == fence[2] and x.epoch == fence[4]
end

-- The execution. It is refused unless the fence is that of its live lease.
function leases.leased(fence)
  local x = executions.get(fence[1])
  if not holds(x, fence) then
    local problem = ' is spent; the execution is now ' .. x.state
    call.refuse('stale_lease', 'this lease on execution ' .. text.id(x.id) .. problem)
  elseif x.expires_at <= call.now then
    local problem = ' ran out ' .. call.now - x.expires_at .. ' ms ago'
    call.refuse('lease_expired', 'the lease on ' .. text.id(x.id) .. problem)
  end
  return x
end

-- Extends a lease, and answers with its new expiry.
function leases.renew(fence)
  local x = leases.leased(fence)
  call.begin_changes()
  leases.extend(x)
  events.emit_lease(x, 'renewed')
  executions.save(x)
  return x.expires_at
end

-- If this very call has already given the lease up: the state it led to, and when that was to end.
function leases.repeated(fence, digest)
  local x = executions.try(fence[1])
  if not x or holds(x, fence) then
    return false
  end
  local receipt = x.surrendered and x.epoch == fence[4] and latest_receipt(x)
    or x.receipt and x.receipt[3] == fence[4] and x.receipt
    or side.load(x, 'receipt:' .. text.number(fence[3]))
  local same_lease = receipt and receipt[1] == fence[2] and receipt[2] == fence[3] and receipt[3] == fence[4]
  if same_lease and receipt[4] == digest then
    return receipt[5], receipt[6]
  end
  return false
end

-- For a call that gives a lease up: the execution, or false if the same call has already done so.
function leases.leased_unless_repeated(fence, digest)
  return not leases.repeated(fence, digest) and leases.leased(fence)
end

function leases.keep_receipt(x, digest, state, run_at)
  x.digest, x.surrendered = digest, state
  if run_at then
    x.surrendered_until = run_at
  end
  if x.rare and x.receipt then
    local field = 'receipt:' .. text.number(x.receipt[2])
    side.save(x, field, x.receipt)
    side.expire(x, side.FIELD, field, call.after(limits.LONGEST_LEASE_MS))
    x.receipt = nil
  end
end

-- Gives the lease up for a wait, and saves the execution.
function leases.set_suspended(x, digest)
  transition.drop_lease(x)
  x.state = 'suspended'
  leases.keep_receipt(x, digest, 'suspended')
  executions.save(x)
end
