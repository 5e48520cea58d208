-- An execution as one string: the fields that all have through `struct`, then any others as a MessagePack map.
-- `plain.lua` and `stored/record.rs` know the same layout.
--
-- In Lua it is one flat table. The common fields are never nil, so assigning any other passes through the metatable,
-- which notes it in the table `rare`. That is false while there is none.

-- The header of ff-rules/src/version.rs: a mark, the version and its complement. Documents and events start with it.
local MARK, HEADER_VERSION = 193, 2
record.HEADER = '\193\2\253'

-- An execution's first byte. A later release that this one must not read puts its header there instead.
local VERSION = 1
local LAYOUT = '>BBhI6I6I4I4I7I7I6I6BI6I6I4BI4Hc0Hc0Hc0Hc0'

-- Payloads and results up to this size ride in the record.
record.INLINE_BYTES = 512

record.STATES = {
  'waiting', 'delayed', 'blocked', 'active', 'suspended', 'completed', 'failed', 'cancelled', 'expired', 'skipped',
}
record.STATE_CODES = {
  waiting = 1, delayed = 2, blocked = 3, active = 4, suspended = 5,
  completed = 6, failed = 7, cancelled = 8, expired = 9, skipped = 10,
}
record.FINAL = { completed = true, failed = true, cancelled = true, expired = true, skipped = true }

local STATES, STATE_CODES = record.STATES, record.STATE_CODES
local OUTCOMES = { 'completed', 'failed', 'cancelled', 'expired', 'crashed', 'revoked' }
local OUTCOME_CODES = { completed = 1, failed = 2, cancelled = 3, expired = 4, crashed = 5, revoked = 6 }

local RARE = {
  __index = {
    failures = 0, reclaims = 0, ran_ms = 0, steps = 0, signals = 0, waitpoints = 0, generation = 0,
    frames = 0, durable_frames = 0, largest_frame = 0, frame_sequence = 0,
  },
  __newindex = function(execution, field, value)
    if value ~= nil then
      execution.rare = execution.rare or {}
      execution.rare[field] = value
      rawset(execution, field, value)
    end
  end,
}

-- Whether a later release wrote these stored bytes, be they an execution or a document.
function record.is_newer(packed)
  local mark, version, complement = string.byte(packed, 1, 3)
  return mark == MARK and complement ~= nil and version + complement == 255 and version > HEADER_VERSION
end

-- A stored document without its header, if it has one. It must not be newer.
function record.body(packed)
  return string.sub(packed, 1, 3) == record.HEADER and string.sub(packed, 4) or packed
end

-- The error code and message for a record that a later release wrote.
function record.too_new(what)
  return 'configuration', what .. ' was written by a later release of FlowFabric; upgrade this program'
end

-- A blocked execution that has never run.
function record.new(id, spec, created_at, priority)
  return setmetatable({
    id = id, spec = spec, state = 'blocked', priority = priority, created_at = created_at, ended_at = 0,
    payload = '', result = '',
    -- The latest attempt. It is open until it has an outcome.
    attempts = 0, attempt_id = 0, worker = '', started_at = 0, closed_at = 0, outcome = false,
    -- The latest lease. It is held while `expires_at` is above zero.
    epoch = 0, lease_id = 0, leased_at = 0, expires_at = 0, ttl_ms = 0,
    -- The digest of the call that gave that lease up, and in `surrendered` the state that it led to.
    digest = 0, surrendered = false,
    -- Not stored: how it was loaded, and what this call has done with it.
    was_state = false, was_priority = 0, was_queue = false, was_timers = false, was_timer = false, was_slot = false,
    packed = false, rare = false, saved = false, announced = false,
  }, RARE)
end

function record.pack(x)
  local packed = struct.pack(
    LAYOUT, VERSION, STATE_CODES[x.state], x.priority, x.created_at, x.ended_at, x.attempts, x.epoch, x.attempt_id,
    x.lease_id, x.started_at, x.closed_at, OUTCOME_CODES[x.outcome] or 0, x.leased_at, x.expires_at, x.ttl_ms,
    STATE_CODES[x.surrendered] or 0, x.digest,
    #x.worker, x.worker, #x.spec.packed, x.spec.packed, #x.payload, x.payload, #x.result, x.result
  )
  local others = x.rare
  if not others then
    return packed
  end
  for field in pairs(others) do
    others[field] = rawget(x, field)
  end
  return next(others) and packed .. cmsgpack.pack(others) or packed
end

-- The execution, or nil if its record is damaged.
function record.unpack(id, packed)
  local ok, version, state, priority, created_at, ended_at, attempts, epoch, attempt_id, lease_id, started_at,
    closed_at, outcome, leased_at, expires_at, ttl_ms, surrendered, digest, worker, spec, payload, result, rest =
    pcall(struct.unpack, LAYOUT, packed)
  spec = ok and version == VERSION and STATES[state] and specs.of(spec)
  if not spec then
    return nil
  end
  local x = {
    id = id, spec = spec, state = STATES[state], priority = priority, created_at = created_at, ended_at = ended_at,
    payload = payload, result = result,
    attempts = attempts, attempt_id = attempt_id, worker = worker, started_at = started_at, closed_at = closed_at,
    outcome = OUTCOMES[outcome] or false,
    epoch = epoch, lease_id = lease_id, leased_at = leased_at, expires_at = expires_at, ttl_ms = ttl_ms,
    digest = digest, surrendered = STATES[surrendered] or false,
    was_state = false, was_priority = 0, was_queue = false, was_timers = false, was_timer = false, was_slot = false,
    packed = packed, rare = false, saved = false, announced = false,
  }
  if rest <= #packed then
    local whole, others = pcall(cmsgpack.unpack, string.sub(packed, rest))
    if not whole or type(others) ~= 'table' then
      return nil
    end
    for field, value in pairs(others) do
      x[field] = value
    end
    x.rare = others
    if x.member then
      members.with_defaults(x.member)
    end
  end
  return setmetatable(x, RARE)
end
