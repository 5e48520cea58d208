-- Appends frames to the leased attempt's stream.
--
-- Keys: executions, x:ID, x:ID:frames, x:ID:expiring.
-- Arguments: a fence; the batch's sequence, if any; frames as {ms to live or 0, size, body}; if the batch has
--   patches, {version of the summary that they were folded into, new version, JSON}.
-- Replies: {id of the last frame, durable frames}, or nothing if the summary has another version.

call.register('append_frames', call.WRITES, function(fence, sequence, frames, summary)
  local x = leases.get(fence)
  if sequence and sequence <= x.frame_sequence then
    return { x.frames, x.durable_frames }
  end
  local attempt = x.attempts - 1
  if summary then
    local stored = side.load(x, 'summary:' .. attempt)
    if (stored and stored[1] or 0) ~= summary[1] then
      return false
    end
    side.save(x, 'summary:' .. attempt, { summary[2], summary[3] })
  end
  local last, durable, largest = x.frames, x.durable_frames, x.largest_frame
  local key, now = side.claim(x, ':frames'), text.number(call.now)
  for _, frame in ipairs(frames) do
    last, largest = last + 1, math.max(largest, frame[2])
    local entry_id = string.format('%d-%d', attempt, last)
    store.later('XADD', key, entry_id, 't', now, 'f', call.bytes(frame[3]))
    if frame[1] > 0 then
      side.expire(x, side.FRAME, entry_id, call.after(frame[1]))
    else
      durable = durable + 1
    end
  end
  limits.check('durable frames of the attempt', durable, limits.DURABLE_FRAMES)
  x.frames, x.durable_frames, x.largest_frame, x.frame_sequence = last, durable, largest, sequence or x.frame_sequence
  hints.activity(x.id)
  executions.save(x)
  return { last, durable }
end)
