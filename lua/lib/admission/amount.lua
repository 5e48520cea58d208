-- Whole numbers up to 2^63 - 1, which a double cannot hold: {high 32 bits, low 32 bits}.

local BASE = 2 ^ 32

amounts.ZERO = { 0, 0 }
amounts.MOST = { BASE / 2 - 1, BASE - 1 }

-- `sign` is -1 to subtract, which stops at zero.
function amounts.add(first, second, sign)
  first, second, sign = first or amounts.ZERO, second or amounts.ZERO, sign or 1
  local low = first[2] + sign * second[2]
  local high = first[1] + sign * second[1] + math.floor(low / BASE)
  return high < 0 and amounts.ZERO or { high, low % BASE }
end

function amounts.above(first, second)
  return first[1] > second[1] or first[1] == second[1] and first[2] > second[2]
end
