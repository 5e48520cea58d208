-- At a quota's home: creates or changes it, and tells the other partitions.
--
-- Keys: quotas, quota_policies, quota_names, tenants:NAME, line:*, mail:*.
-- Arguments: a policy {name, per_key, max_concurrent, limit, window_ms}.
-- Replies: nothing.

local FIELDS = { 'per_key', 'max_concurrent', 'limit', 'window_ms' }

local function is_same(first, second)
  for _, field in ipairs(FIELDS) do
    if first[field] ~= second[field] then
      return false
    end
  end
  return true
end

call.register('create_quota_policy', call.WRITES, function(policy)
  local quota = quotas.find(policy.name)
  if quota and is_same(quota.policy, policy) and documents.load('quota_policies', policy.name) then
    return outbox.remind_all()
  end
  quotas.define(policy, call.partition)
  outbox.post_to_others('quota_defined', policy)
end)
