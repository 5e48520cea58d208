-- Extends leases.
--
-- Keys: executions, due.
-- Arguments: a list of fences.
-- Replies: for each, its new expiry or {error code, message}.

call.register('renew', call.WRITES, function(fences)
  leases.need(fences)
  local answers = {}
  for index = 1, #fences do
    local x, code, message = leases.try(fences[index])
    if x then
      leases.extend(x)
      events.emit_lease(x, 'renewed')
      executions.save(x)
    end
    answers[index] = x and x.expires_at or { code, message }
  end
  return answers
end)
