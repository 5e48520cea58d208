-- At a quota's home: how much more work may start.
--
-- Keys: quotas, tenants:NAME.
-- Arguments: its name; some tenants.
-- Replies: {the room of all together, the room of each}, none above a batch.

local PLENTY = 10000

call.register('read_quota_room', call.READS, function(name, tenants)
  local quota, rooms = quotas.find(name), {}
  for index, key in ipairs(tenants) do
    rooms[index] = math.min(quotas.room_for(name, key), PLENTY)
  end
  return { quota and math.min(quotas.room(quota), PLENTY) or 0, rooms }
end)
