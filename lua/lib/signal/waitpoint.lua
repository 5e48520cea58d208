-- Waitpoints: named places at which an execution takes signals that come with a token.

-- Closes the waitpoints that a wait names, in the name of the execution's next step.
function waitpoints.close(x, wait)
  if x.waitpoints > 0 then
    conditions.each_waitpoint(cjson.decode(wait.condition), function(key)
      local waitpoint = side.load(x, 'waitpoint:' .. key)
      if waitpoint and not waitpoint.closed_by then
        waitpoint.closed_by = x.steps
        side.save(x, 'waitpoint:' .. key, waitpoint)
      end
    end)
  end
end

function waitpoints.is_expired(waitpoint)
  return waitpoint.expires_at and waitpoint.expires_at <= call.now
end

-- Whether it expired before any wait closed it.
function waitpoints.has_lapsed(waitpoint)
  return not waitpoint.closed_by and waitpoints.is_expired(waitpoint)
end

-- For a replay: removes the waitpoints that the handler will wait at again but whose tokens no longer work.
function waitpoints.forget_spent_waitpoints(x)
  local index = side.key(x, ':waitpoints')
  for _, key in ipairs(x.waitpoints > 0 and store.call('ZRANGE', index, 0, -1) or {}) do
    local waitpoint = side.load(x, 'waitpoint:' .. key)
    local closed_by = waitpoint and waitpoint.closed_by
    if not waitpoint or closed_by and closed_by >= x.steps or waitpoints.has_lapsed(waitpoint) then
      side.save(x, 'waitpoint:' .. key, nil)
      store.unindex(index, key)
      x.waitpoints = x.waitpoints - 1
    end
  end
end
