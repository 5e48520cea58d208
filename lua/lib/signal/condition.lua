-- Whether an inbox meets a condition. A condition is ff-core's `Condition` decoded from JSON, and an inbox is a list
-- of envelopes {number, name, waitpoint, source}.

local function given(value)
  return value ~= cjson.null and value
end

local function belongs(envelope, waitpoint, name)
  if envelope[3] then
    return envelope[3] == waitpoint and (not name or name == envelope[2])
  end
  return envelope[2] == (name or waitpoint)
end

local function counts(envelope, count, seen)
  for _, waitpoint in ipairs(count.waitpoints) do
    if belongs(envelope, waitpoint, given(count.name)) then
      local thing = count.distinct == 'signals' and envelope or count.distinct == 'sources' and envelope[4]
      if count.distinct == 'waitpoints' then
        thing = waitpoint
      end
      if thing and not seen[thing] then
        seen[thing] = true
        return true
      end
    end
  end
end

-- Marks the earliest signals that meet the condition in `taken`, and says whether they do.
local function take(condition, inbox, taken)
  if condition.all then
    for _, part in ipairs(condition.all) do
      if not take(part, inbox, taken) then
        return false
      end
    end
    return true
  end
  local signal = condition.signal
  local count = condition.count
    or { count = 1, distinct = 'signals', waitpoints = { signal.waitpoint }, name = signal.name }
  local seen, left = {}, count.count
  for _, envelope in ipairs(inbox) do
    if counts(envelope, count, seen) then
      taken[envelope[1]], left = true, left - 1
      if left == 0 then
        return true
      end
    end
  end
  return false
end

-- The numbers of the earliest signals that meet the condition, in order, if any do.
function conditions.met_by(condition, inbox)
  local taken, numbers = {}, {}
  if not take(condition, inbox, taken) then
    return false
  end
  for number in pairs(taken) do
    numbers[#numbers + 1] = number
  end
  table.sort(numbers)
  return numbers
end

-- Calls `visit` with each waitpoint that the condition names.
function conditions.each_waitpoint(condition, visit)
  if type(condition) ~= 'table' then
    return
  elseif condition.signal then
    return visit(condition.signal.waitpoint)
  end
  for _, waitpoint in ipairs(condition.count and condition.count.waitpoints or {}) do
    visit(waitpoint)
  end
  for _, part in ipairs(condition.all or {}) do
    conditions.each_waitpoint(part, visit)
  end
end
