-- The output of an attempt.

-- Appends frames, each {ms to live or 0, size, body}. If some are patches, `summary` is {version of the summary that
-- they were merged into, new version, JSON}. Answers {id of the last frame, durable frames}, or false if the stored
-- summary has another version.
function streams.append_frames(fence, _, sequence, frames, summary)
  local x = leases.leased(fence)
  if sequence and sequence <= x.frame_sequence then
    return { x.frames, x.durable_frames }
  end
  local attempt, durable = x.attempts - 1, x.durable_frames
  local stored = summary and side.load(x, 'summary:' .. attempt)
  if summary and (stored and stored[1] or 0) ~= summary[1] then
    return false
  end
  for _, frame in ipairs(frames) do
    durable = durable + (frame[1] > 0 and 0 or 1)
  end
  limits.check('durable frames of the attempt', durable, limits.DURABLE_FRAMES)

  call.begin_changes()
  if summary then
    side.save(x, 'summary:' .. attempt, { summary[2], summary[3] })
  end
  local last, largest = x.frames, x.largest_frame
  local key, now = side.key_for_write(x, ':frames'), text.number(call.now)
  for _, frame in ipairs(frames) do
    last, largest = last + 1, math.max(largest, frame[2])
    local entry_id = string.format('%d-%d', attempt, last)
    store.later('XADD', key, entry_id, 't', now, 'f', call.bytes(frame[3]))
    if frame[1] > 0 then
      side.expire(x, side.FRAME, entry_id, call.after(frame[1]))
    end
  end
  x.frames, x.durable_frames, x.largest_frame, x.frame_sequence = last, durable, largest, sequence or x.frame_sequence
  hints.activity(x.id)
  executions.save(x)
  return { last, durable }
end
