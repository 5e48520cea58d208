-- Checks a lease, and records usage against its budget if this is that budget's home.
--
-- Keys: executions, budgets, reservations, upkeep, mail:*.
-- Arguments: a fence; dimensions and amounts in turn; a dedup key, if any.
-- Replies: {outcome}, or {nothing, the budget's name, the holder to give its home}.

call.register('report_usage', call.WRITES, function(fence, usage, key)
  local x = leases.leased(fence)
  local holder, name, home = reservations.holder(x), budgets.of(x)
  if home == call.partition then
    return { budgets.record(name, usage, key, holder) }
  end
  return { false, name, holder }
end)
