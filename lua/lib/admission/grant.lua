-- Claiming in two phases. A granted execution is still waiting, but is off the queue and holds its quota slot.
-- A claimant has worker, capabilities and ttl_ms.

-- Returns {execution, grant id, kind, expiry}.
function grants.issue(x, worker, ttl_ms, id)
  x.grant = { id = id, worker = worker, expires_at = call.after(ttl_ms) }
  executions.save(x)
  return { x.id, id, leases.grant_kind(x), x.grant.expires_at }
end

function grants.check_capabilities(x, claimant)
  local held = text.set_of(claimant.capabilities)
  for _, needed in ipairs(x.spec.capabilities) do
    if not held[needed] then
      local problem = ' needs the capability ' .. text.quoted(needed)
      call.refuse('capability_mismatch', 'execution ' .. text.id(x.id) .. problem)
    end
  end
end

function grants.is_doomed(x)
  return executions.is_overdue(x) or members.is_called_off(x)
end

-- Refuses queued work that no claim by this claimant would take. Says whether it has the permit that it may need.
function grants.admit(x, claimant)
  if not executions.is_ready(x) or grants.is_doomed(x) then
    executions.wrong_state('not_eligible', x, 'a claim could not take it')
  end
  grants.check_capabilities(x, claimant)
  local reason = describe.held_back(x.spec)
  if reason then
    executions.wrong_state('not_eligible', x, 'it is held back (' .. reason .. ')')
  end
  return not x.spec.quota or permits.acquire(x.spec)
end
