-- Holds part of a leased execution's budget if this is its home, and else tells the home to expect the caller.
--
-- Keys: executions, budgets, reservations, mail:*.
-- Arguments: a fence; the reservation's key; dimensions and amounts in turn.
-- Replies: {outcome}, or {nothing, the budget's name, the holder to give its home}.

call.register('reserve_budget', call.WRITES, function(fence, key, wanted)
  local x = leases.leased(fence)
  local holder, name, home = reservations.holder(x), budgets.of(x)
  if not x.reserving_at then
    x.reserving_at = home
    outbox.post(home, 'lease_reserving', name, holder)
    executions.save(x)
  end
  if home == call.partition then
    return { reservations.reserve(holder, key, wanted) }
  end
  outbox.remind(home)
  return { false, name, holder }
end)
