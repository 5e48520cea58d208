-- Stores pieces of a deployment, and rebuilds the indexes that follow from them. Repeating it changes nothing.
--
-- Keys: any of the partition's.
-- Arguments: the specs of its executions; a list of pieces, each a kind and the arguments of its function below.
-- Replies: nothing.

local pieces = {}
local batch_specs, member_counts

local function owner(id)
  local x = executions.get(id)
  executions.save(x)
  return x
end

function pieces.checkpoint(key, value)
  store.set('checkpoints', key, value)
end

function pieces.usage_key(budget, key, until_at)
  store.index('upkeep', budgets.usage_key(budget, key), until_at)
  hints.timer(until_at)
end

function pieces.rate_log(name, key, admitted)
  submission.check_limits_exist(name)
  local quota = quotas.open(name)
  local load = key and quotas.open_tenant(quota, key) or quota
  load.admitted = admitted[1] and admitted
end

function pieces.flow(flow)
  if not flows.stored(flow.id) then
    flow.head, flow.tail = 0, 0
    documents.save('flows', flow.id, flow)
    flows.list(flow)
    flows.touch(flow)
  end
end

function pieces.member(flow_id, number, id)
  local key = flows.key(flow_id, 'members')
  member_counts[key] = member_counts[key] or store.call('LLEN', key)
  if number > member_counts[key] then
    call.refuse('invalid_input', 'the members of flow ' .. text.id(flow_id) .. ' are out of order')
  elseif number == member_counts[key] then
    store.extend('RPUSH', key, id)
    member_counts[key] = number + 1
  end
end

function pieces.execution(id, spec, fields)
  if executions.stored(id) then
    return
  end
  local x, member = record.new(id, specs.of(batch_specs[spec]), 0, 0), fields.member
  for field, value in pairs(fields) do
    x[field] = value
  end
  if member then
    members.with_defaults(member)
    store.set('flow_of', id, member.flow)
    if member.parent then
      store.index(flows.key(member.flow, 'children'), member.parent .. id)
    else
      store.set(flows.key(member.flow, 'names'), member.name, id)
    end
    build.note_readiness(x)
  end
  executions.save(x)
end

pieces.key = submission.put_key

function pieces.field(id, field, value)
  side.set(owner(id), field, call.bytes(value))
end

function pieces.index(id, suffix, member, score)
  store.index(side.key_for_write(owner(id), suffix), member, score)
end

function pieces.frame(id, entry_id, at, ttl_ms, body)
  local x = owner(id)
  -- A stream refuses an entry that it has had, which is what a repeat needs.
  local key = call.prefix .. side.key_for_write(x, ':frames')
  local added = redis.pcall('XADD', key, entry_id, 't', at, 'f', call.bytes(body))
  if added.err and not string.find(added.err, 'equal or smaller', 1, true) then
    error(added)
  elseif ttl_ms then
    side.expire(x, side.FRAME, entry_id, at + ttl_ms)
  end
end

function pieces.edge(upstream, downstream, state)
  local member = executions.get(upstream).member
  if member then
    edges.store_edge(member.flow, upstream, downstream, state)
  end
end

call.register('import', call.GROWS, function(given_specs, list)
  batch_specs, member_counts = given_specs, {}
  for _, piece in ipairs(list) do
    pieces[piece[1]](unpack(piece, 2, 6))
  end
end)
