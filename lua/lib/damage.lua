-- Damaged records. They are set aside and reported, so that they hold nothing else up.

function damage.begin()
  -- Calls that serve many callers are forgiving. Others refuse a damaged document.
  damage.forgiving, damage.reports = false, {}
end

function damage.report(what)
  damage.reports[#damage.reports + 1] = what
end

function damage.document(key, field, packed)
  local what = 'a record in ' .. string.gsub(key, '%c', ' ')
  if not damage.forgiving then
    call.refuse('corruption', what .. ' is damaged')
  end
  damage.report(what)
  store.set('damaged', key .. '\t' .. field, packed)
  store.set(key, field, nil)
end

-- What the indexes still know of an execution: its lane, state and creation time.
local function locate(id)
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
  local lane, state, created_at = locate(id)
  local x = record.new(id, specs.bare(lane, kind or 'unknown'), created_at, 0)
  x.state, x.was_state, x.set_aside = state or 'blocked', state, true
  for _, key in ipairs({ 'due', 'kept:completed', 'kept:other' }) do
    store.unindex(key, id)
  end
  local flow = store.get('flow_of', id)
  if flow then
    -- Whether anything depends on it is lost, so assume that something does.
    x.member = members.new(flow, '')
    x.member.outputs = 1
  end
  side.set(x, 'damaged', unreadable.packed)
  damage.report('execution ' .. text.id(id))
  executions.save(x)
  transition.finish(x, 'failed', transition.permanent('its stored record was damaged and has been set aside'))
  return x
end
