-- The arithmetic of a concurrency cap and a sliding window, for a whole quota or one tenant.
--
-- A load is the counts of a quota or of a tenant. It has `active` slots. It may have unused permits in `lent`, which
-- count against both limits. It may have `admitted`, a list that holds for each part of the window the time of its last
-- admission and then its count.

-- The window is cut into this many parts, and a part is dated by its last admission. So a rate may admit work up to one
-- part late, but never early.
local PARTS = 64
local NONE = {}

local function rate_room(load, policy)
  local room, admitted = policy.limit - (load.lent or 0), load.admitted or NONE
  for at = 1, #admitted, 2 do
    if admitted[at] + policy.window_ms > call.now then
      room = room - admitted[at + 1]
    end
  end
  return math.max(room, 0)
end

-- How many more may start now.
function loads.room(load, policy)
  local cap = policy.max_concurrent
  local slots = cap and math.max(cap - load.active - (load.lent or 0), 0) or math.huge
  return policy.limit and math.min(slots, rate_room(load, policy)) or slots
end

function loads.admit(load, policy, count)
  if not policy.limit or count == 0 then
    return
  end
  local admitted, part_ms = load.admitted or {}, math.ceil(policy.window_ms / PARTS)
  local last = #admitted - 1
  if last > 0 and math.floor(admitted[last] / part_ms) >= math.floor(call.now / part_ms) then
    admitted[last], admitted[last + 1] = math.max(admitted[last], call.now), admitted[last + 1] + count
  else
    admitted[last + 2], admitted[last + 3] = call.now, count
  end
  load.admitted = admitted
end

function loads.forget_old(load, policy)
  local admitted, first = load.admitted, 1
  if admitted then
    -- An admission from the future means that the clock went back. It counts for one window from now.
    for at = 1, #admitted, 2 do
      admitted[at] = math.min(admitted[at], call.now)
    end
    while admitted[first] and not (policy.limit and admitted[first] + policy.window_ms > call.now) do
      first = first + 2
    end
    load.admitted = admitted[first] and (first == 1 and admitted or { unpack(admitted, first) })
  end
end

-- If the rate is used up: when it next has room.
function loads.frees_at(load, policy)
  return load.admitted and rate_room(load, policy) == 0 and load.admitted[1] + policy.window_ms
end

-- When nothing counts against the rate any more.
function loads.empties_at(load, policy)
  return load.admitted and load.admitted[#load.admitted - 1] + policy.window_ms
end
