-- Ends the attempt that holds the lease, and queues a reclaim.
--
-- Keys: executions, due, and its indexes.
-- Arguments: the execution's id.
-- Replies: nothing.

call.register('revoke_lease', call.WRITES, function(id)
  local x = executions.get(id)
  if x.expires_at == 0 then
    executions.wrong_state('not_active', x, 'it holds no lease')
  end
  transition.take_lease(x, 'revoked')
  transition.close_attempt(x, 'revoked', { 'its lease was revoked', 'infra_crash' })
  x.next_attempt = 'reclaim'
  transition.enqueue(x)
  executions.save(x)
end)
