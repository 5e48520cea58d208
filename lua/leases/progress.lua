-- Overwrites an execution's progress.
--
-- Keys: executions.
-- Arguments: a fence; {percent, message}.
-- Replies: nothing.

call.register('progress', call.WRITES, function(fence, progress)
  local x = leases.leased(fence)
  x.progress = progress
  executions.save(x)
end)
