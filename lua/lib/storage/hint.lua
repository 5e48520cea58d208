-- Wake-ups, merged into one message a call. The lines are those of ff-core's HintSet.

-- A narrow hint names one lane or execution. Above this many of one kind, a single wide hint stands for all.
local NARROW = 24
local WIDE = { w = 'W', a = 'A', l = '*' }

local lines, counts, soonest

function hints.begin()
  lines, counts, soonest = {}, { w = 0, a = 0, l = 0 }, nil
end

local function narrow(kind, subject, spell)
  if counts[kind] > NARROW then
    return
  end
  local line = kind .. (spell and spell(subject) or subject)
  if not lines[line] then
    counts[kind] = counts[kind] + 1
    lines[counts[kind] > NARROW and WIDE[kind] or line] = true
  end
end

function hints.work(lane)
  narrow('w', lane)
end

function hints.activity(id)
  narrow('a', id, text.hex)
end

function hints.activities(ids)
  if #ids > NARROW then
    lines.A = true
    return
  end
  for _, id in ipairs(ids) do
    hints.activity(id)
  end
end

function hints.lease_lost(id)
  narrow('l', id, text.hex)
end

function hints.any_work()
  lines.W = true
end

-- Notes that a timer was set or brought forward. Only a timer that is due soon wakes maintenance. But the time is
-- published in any case, because maintenance polls only the partitions that it knows to be due.
function hints.timer(time)
  if not soonest or time < soonest then
    soonest = time
    lines.d = time < call.now + 2 * limits.POLL_MS or nil
  end
end

function hints.events()
  lines.e = true
end

-- Tells other processes, and returns the message for the caller's own. Its first line is the partition, and the ms
-- until the soonest new timer.
function hints.publish()
  local kept = {}
  for line in pairs(lines) do
    if not lines[WIDE[string.sub(line, 1, 1)]] then
      kept[#kept + 1] = line
    end
  end
  if #kept == 0 and not (soonest and call.partitions > 1) then
    return false
  end
  local due_in = soonest and ' ' .. text.number(math.max(soonest - call.now, 0)) or ''
  local message = call.partition .. due_in .. '\n' .. table.concat(kept, '\n')
  -- The writes are done, so an ACL without the channel must not fail the call.
  redis.pcall('PUBLISH', string.match(call.prefix, '^[^:]*') .. ':hints', call.origin .. '\n' .. message)
  return message
end
