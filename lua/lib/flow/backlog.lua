-- A flow's backlog: items numbered from its `head` up to its `tail`, each of which visits some members. An item acts on
-- the present state, not on the change that caused it, so running it late or twice does no harm.

-- How many members an item visits before it goes to the end of the backlog.
local PAGE = 250
-- How many members one stage visits. It gets one more for each execution that it has changed itself, up to twice this
-- number.
local BUDGET = 500
-- A wave runs the items that exist when it begins. The items that those add run in the next wave.
local WAVES = 8

local function push(flow, item)
  documents.save(flows.key(flow.id, 'backlog'), flow.tail, item)
  flow.tail = flow.tail + 1
end

-- `size` is about how many members it will walk, and `subject` the one whose neighbours they are.
function backlog.push_item(flow, kind, size, subject)
  if size > 0 then
    push(flow, { kind = kind, size = size, subject = subject })
  end
end

local function for_each(ids, act, argument)
  if #ids > 1 then
    executions.need(ids)
  end
  for _, id in ipairs(ids) do
    local x = executions.load_or_set_aside(id)
    if x then
      act(x, argument)
    end
  end
end

-- Each walk returns where to go on, unless it has reached the end.
local function all_members(flow, item, act)
  local first = item.after or 0
  local ids = store.call('LRANGE', flows.key(flow.id, 'members'), first, first + PAGE - 1)
  for_each(ids, act)
  return #ids == PAGE and first + PAGE
end

local function neighbours(flow, item, part)
  local ids = part == 'children' and children.page(flow.id, item.subject, item.after, PAGE)
    or edges.neighbours(flow.id, part, item.subject, item.after, PAGE)
  return ids, ids[PAGE]
end

local function let_go(x)
  if x.member and x.member.held then
    x.member.held = nil
    members.evaluate(x)
  end
end

local walks = {}

function walks.start(flow, item)
  return all_members(flow, item, let_go)
end

function walks.cancel(flow, item)
  return all_members(flow, item, members.cancel_if_affected)
end

-- Replaces a damaged item, by doing for every member whatever that item might have done.
function walks.review(flow, item)
  local act = flows.cancels_idle_members(flow) and members.cancel_if_affected or let_go
  return flow.state ~= 'draft' and all_members(flow, item, function(x)
    if x.member then
      backlog.push_item(flow, 'resolve', x.member.outputs, x.id)
      backlog.push_item(flow, 'children', x.member.children, x.id)
      act(x)
    end
  end)
end

-- Tells a member's downstreams how it stands.
function walks.resolve(flow, item)
  local ids, after = neighbours(flow, item, 'down')
  local upstream = executions.load_or_set_aside(item.subject)
  if upstream then
    local told = edges.telling(upstream)
    for_each(ids, function(downstream)
      local was = edges.state(flow.id, upstream.id, downstream.id)
      if was ~= told and was ~= 'staged' then
        edges.tell(flow.id, upstream.id, downstream, was, told)
      end
    end)
    return after
  end
end

-- Excuses a member's upstreams that have not completed.
function walks.unneeded(flow, item)
  local ids, after = neighbours(flow, item, 'up')
  for_each(ids, function(upstream)
    if edges.state(flow.id, upstream.id, item.subject) ~= 'staged' then
      members.excuse(upstream, item.kind == 'stragglers')
    end
  end)
  return after
end
walks.stragglers = walks.unneeded

-- Excuses or cancels a member's children.
function walks.children(flow, item)
  local ids, after = neighbours(flow, item, 'children')
  local parent = executions.load_or_set_aside(item.subject)
  if parent then
    if parent.state == 'completed' or parent.member and parent.member.excused then
      for_each(ids, members.excuse, false)
    end
    if record.FINAL[parent.state] and parent.state ~= 'completed' then
      for_each(ids, orphans.cancel, orphans.PARENT_ENDED)
    end
    return after
  end
end

-- Reopens the children that were cancelled with a member, or marks them as cancelled for good. Then the member is no
-- longer held.
function walks.reopen_orphans(flow, item)
  local ids, after = neighbours(flow, item, 'children')
  local parent = executions.load_or_set_aside(item.subject)
  if item.kind == 'disown_orphans' then
    for_each(ids, orphans.disown)
  elseif parent and not record.FINAL[parent.state] and not flows.cancels_idle_members(flow) then
    for_each(ids, orphans.reopen)
  end
  if parent and not after then
    let_go(parent)
  end
  return after
end
walks.disown_orphans = walks.reopen_orphans

-- Moves items from a backlog to the wave while the budget lasts, and returns what is left of it.
local function take_items(flow, budget, wave)
  local key = flows.key(flow.id, 'backlog')
  while budget > 0 and flows.has_backlog(flow) and not flow.trimming do
    local item = documents.load(key, flow.head)
    documents.save(key, flow.head, nil)
    flow.head, budget = flow.head + 1, budget - (item and math.max(math.min(item.size, PAGE), 1) or 1)
    wave[#wave + 1] = item and { flow, item } or nil
    flows.save(flow)
  end
  return budget
end

-- Works off a bounded part of the backlogs of the flows that this call has touched.
function backlog.advance_touched()
  local budget = BUDGET + math.min(executions.saved_count(), BUDGET)
  for _ = 1, WAVES do
    local wave = {}
    for _, flow in ipairs(flows.touched()) do
      budget = take_items(flow, budget, wave)
    end
    if #wave == 0 then
      return
    end
    for _, entry in ipairs(wave) do
      local flow, item = entry[1], entry[2]
      item.after = walks[item.kind](flow, item)
      if item.after then
        item.size = item.size - PAGE
        push(flow, item)
      end
    end
  end
end
