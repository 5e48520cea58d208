-- The summary that a batch's patches are to be merged into.
--
-- Keys: executions, x:ID.
-- Arguments: a fence; the batch's sequence, if any.
-- Replies: {whether the batch is a repeat, the summary's document if there is one}.

call.register('read_leased_summary', call.READS, function(fence, sequence)
  local x = leases.leased(fence)
  return { sequence ~= nil and sequence <= x.frame_sequence, side.get(x, 'summary:' .. x.attempts - 1) }
end)
