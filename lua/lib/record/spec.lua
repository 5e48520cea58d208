-- The options that many executions have in common. A record holds them as one string, which is unpacked once for all
-- the records that share it. `stored/options.rs` writes that string. Its layout is fixed: other options are fields of
-- the record.

local MOST_KEPT = 4096
local QUOTA, TENANT, BUDGET = 9, 10, 11

-- These outlive a call, which is safe because a spec follows from its string alone.
local kept, count = {}, 0

function specs.state_index(lane, state)
  return state .. ':' .. lane
end

local function decode(packed)
  local lane, kind, capabilities, max_attempts, initial_ms, max_ms, max_reclaims, timeout_ms, quota, tenant, budget =
    unpack(cmsgpack.unpack(packed), 1, BUDGET)
  local route, indexes = queues.route(kind, quota, budget, capabilities), {}
  for _, state in ipairs(record.STATES) do
    indexes[state] = specs.state_index(lane, state)
  end
  return {
    packed = packed, lane = lane, kind = kind, capabilities = capabilities, indexes = indexes,
    max_attempts = max_attempts, initial_ms = initial_ms, max_ms = max_ms, max_reclaims = max_reclaims,
    timeout_ms = timeout_ms > 0 and timeout_ms, quota = quota ~= '' and quota, tenant = tenant,
    budget = budget ~= '' and budget,
    queue = queues.ready(lane, route, quota ~= '' and quota, tenant), parking = queues.parking(lane, route),
  }
end

-- The spec, or nil if the string is not one.
function specs.of(packed)
  local spec = kept[packed]
  if spec then
    return spec
  end
  local ok, decoded = pcall(decode, packed)
  if not ok then
    return nil
  elseif count >= MOST_KEPT then
    kept, count = {}, 0
  end
  kept[packed], count = decoded, count + 1
  return decoded
end

-- The spec with its flow's quota and budget, unless it names its own.
function specs.within(spec, flow)
  if (spec.quota or not flow.quota) and (spec.budget or not flow.budget) then
    return spec
  end
  local fields = cmsgpack.unpack(spec.packed)
  if flow.quota and not spec.quota then
    fields[QUOTA], fields[TENANT] = flow.quota, flow.tenant or ''
  end
  fields[BUDGET] = spec.budget or flow.budget or ''
  return specs.of(cmsgpack.pack(fields))
end

-- For an execution of which nothing else is known.
function specs.bare(lane, kind)
  return specs.of(cmsgpack.pack({ lane, kind, {}, 1, 0, 0, 0, 0, '', '', '' }))
end
