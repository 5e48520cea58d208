-- Damaged records. Each is copied aside, replaced by what can be rebuilt, and reported by maintenance.
--
-- Where a record held a limit, what replaces it admits no more than the record could have.

function damage.begin()
  -- Calls that serve many callers set any damaged document aside, also one that other calls would refuse.
  damage.forgiving, damage.reports = false, {}
end

-- Leaves a report for maintenance to pass on. A remedy is a repair that maintenance makes too, because this call may be
-- in the middle of changing the same records.
local function report(what, remedy, ...)
  store.index('upkeep', timer_index.REPORT .. cmsgpack.pack({ what, remedy or false, ... }), call.now)
  timer_index.hint_if_sooner(false, call.now)
end

-- Passes a report on in the answer of maintenance, and applies its remedy.
function damage.tend_report(packed)
  local what, remedy, upstream, downstream = unpack(cmsgpack.unpack(packed))
  damage.reports[#damage.reports + 1] = what
  if remedy == 'recount' then
    recount.request()
  elseif remedy == 'edge' then
    rebuild.restore_edge(upstream, downstream)
  end
end

local function keep(key, field, packed)
  store.set('damaged', key .. '\t' .. field, packed)
end

-- Sets aside a field that is no document, and puts `replacement` in its place if that is given.
function damage.field(key, field, replacement, what, ...)
  keep(key, field, store.get(key, field))
  store.set(key, field, replacement)
  report(what, ...)
  return replacement
end

-- The edge is replaced by a staged one, which changes no counts. So it cannot be counted twice before the remedy has
-- run.
function damage.edge(key, pair)
  local upstream, downstream = string.sub(pair, 1, 16), string.sub(pair, 17)
  local what = 'the edge from ' .. text.id(upstream) .. ' to ' .. text.id(downstream)
  return damage.field(key, pair, 'staged', what, 'edge', upstream, downstream)
end

local function drop_budget(name)
  if store.call('ZSCORE', 'budget_names', name) then
    store.unindex('budget_names', name)
    outbox.post_to_others('budget_changed', name, false)
    return 'budget ' .. text.quoted(name) .. '; its work is held until it is put again'
  end
  outbox.post_to_others('budget_wanted', name)
  return 'a copy of budget ' .. text.quoted(name)
end

-- Some documents are read on the way to other work, which a refusal would block too. For those it returns the
-- replacement or false, the words for the report, and the remedy. For any other it returns nothing.
local function replace(key, field, what)
  local quota = string.match(key, '^tenants:(.*)$')
  if quota then
    return recount.rebuild_tenant(quota, field)
  elseif key == 'quotas' then
    return recount.rebuild_quota(field)
  elseif key == 'flows' then
    local words = 'flow ' .. text.id(field) .. ', rebuilt without its name, tags, quota and budget'
    return rebuild.rebuild_flow(field), words
  elseif string.match(key, '^f:%x+:backlog$') then
    return { kind = 'review', size = limits.FLOW_MEMBERS }, 'part of the backlog in ' .. key
  elseif key == 'budgets' then
    return false, drop_budget(field)
  elseif key == 'workers' then
    return false, 'worker ' .. text.quoted(field)
  elseif key == 'quota_policies' or key == 'reservations' or key == 'claims' or string.match(field, '^waitpoint:') then
    return false, what
  end
end

-- Returns the document that takes a damaged one's place, or false.
function damage.document(key, field, packed)
  local what = 'a record in ' .. string.gsub(key, '%c', ' ')
  local replacement, words, remedy = replace(key, field, what)
  if not words and not damage.forgiving then
    call.refuse('corruption', what .. ' is damaged')
  end
  keep(key, field, packed)
  documents.save(key, field, replacement)
  report(words or what, remedy)
  return replacement or false
end

-- What the indexes still know of an execution: its lane, state and creation time.
function damage.locate(id)
  for _, lane in ipairs(store.call('ZRANGE', 'lanes', 0, -1)) do
    for _, state in ipairs(record.STATES) do
      local created_at = store.call('ZSCORE', specs.state_index(lane, state), id)
      if created_at then
        return lane, state, tonumber(created_at)
      end
    end
  end
  return 'default', false, call.now
end

-- Replaces a damaged execution with a failed one, and keeps its bytes until that is trimmed.
function damage.execution(unreadable, kind)
  local id = unreadable.id
  local lane, state, created_at = damage.locate(id)
  local x = record.new(id, specs.bare(lane, kind or 'unknown'), created_at, 0)
  x.state, x.was_state, x.set_aside = state or 'blocked', state, true
  for _, key in ipairs({ 'due', 'kept:completed', 'kept:other' }) do
    store.unindex(key, id)
  end
  local flow = store.get('flow_of', id)
  if flow then
    -- Whether it has dependents or children is lost, so assume that it does.
    x.member = members.new(flow, '')
    x.member.outputs, x.member.children, x.member.parent = 1, 1, rebuild.find_parent(flow, id)
  end
  side.set(x, 'damaged', unreadable.packed)
  report('execution ' .. text.id(id), (state == 'waiting' or state == 'active') and 'recount')
  executions.save(x)
  transition.terminate(x, 'failed', transition.permanent('its stored record was damaged and has been set aside'))
  return x
end
