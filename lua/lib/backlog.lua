-- A flow's chores: walks over some of its members, numbered from its `head` up to its `tail`. Each looks at how things
-- stand when it runs, not at what caused it, so running late or twice does no harm.

-- Members that one chore walks before it goes to the back of the backlog.
local PAGE = 250
-- Members that one step walks, besides one for each execution that it changed itself, up to twice as many.
local BUDGET = 500
-- A wave is the chores that were there when it began.
local WAVES = 8

local function push(flow, chore)
  documents.save(flows.key(flow.id, 'backlog'), flow.tail, chore)
  flow.tail = flow.tail + 1
end

-- `size` is about how many members it will walk, and `subject` the one whose neighbours they are.
function backlog.add(flow, kind, size, subject)
  if size > 0 then
    push(flow, { kind = kind, size = size, subject = subject })
  end
end

local function for_each(ids, act, argument)
  if #ids > 1 then
    executions.need(ids)
  end
  for _, id in ipairs(ids) do
    local x = executions.bystander(id)
    if x then
      act(x, argument)
    end
  end
end

-- Each walk returns where to go on, unless it has reached the end.
local function all_members(flow, chore, act)
  local first = chore.after or 0
  local ids = store.call('LRANGE', flows.key(flow.id, 'members'), first, first + PAGE - 1)
  for_each(ids, act)
  return #ids == PAGE and first + PAGE
end

local function neighbours(flow, chore, part)
  local ids = part == 'children' and children.page(flow.id, chore.subject, chore.after, PAGE)
    or edges.neighbours(flow.id, part, chore.subject, chore.after, PAGE)
  return ids, ids[PAGE]
end

local function let_go(x)
  if x.member and x.member.held then
    x.member.held = nil
    members.evaluate(x)
  end
end

local walks = {}

function walks.start(flow, chore)
  return all_members(flow, chore, let_go)
end

function walks.cancel(flow, chore)
  return all_members(flow, chore, members.cancel_if_affected)
end

-- Does for every member what a lost chore might have done.
function walks.review(flow, chore)
  local act = flows.cancels_idle_members(flow) and members.cancel_if_affected or let_go
  return flow.state ~= 'draft' and all_members(flow, chore, function(x)
    if x.member then
      backlog.add(flow, 'resolve', x.member.outputs, x.id)
      backlog.add(flow, 'children', x.member.children, x.id)
      act(x)
    end
  end)
end

-- Tells a member's downstreams how it stands.
function walks.resolve(flow, chore)
  local ids, after = neighbours(flow, chore, 'down')
  local upstream = executions.bystander(chore.subject)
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
function walks.unneeded(flow, chore)
  local ids, after = neighbours(flow, chore, 'up')
  for_each(ids, function(upstream)
    if edges.state(flow.id, upstream.id, chore.subject) ~= 'staged' then
      members.excuse(upstream, chore.kind == 'stragglers')
    end
  end)
  return after
end
walks.stragglers = walks.unneeded

-- Excuses or cancels a member's children.
function walks.children(flow, chore)
  local ids, after = neighbours(flow, chore, 'children')
  local parent = executions.bystander(chore.subject)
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

-- Reopens the children that were cancelled with a member, or leaves them cancelled for good. Then lets the member go.
function walks.reopen_orphans(flow, chore)
  local ids, after = neighbours(flow, chore, 'children')
  local parent = executions.bystander(chore.subject)
  if chore.kind == 'disown_orphans' then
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

-- Moves chores from a backlog to the wave while the budget lasts, and returns what is left of it.
local function take(flow, budget, wave)
  local key = flows.key(flow.id, 'backlog')
  while budget > 0 and flows.has_backlog(flow) and not flow.trimming do
    local chore = documents.load(key, flow.head)
    documents.save(key, flow.head, nil)
    flow.head, budget = flow.head + 1, budget - (chore and math.max(math.min(chore.size, PAGE), 1) or 1)
    wave[#wave + 1] = chore and { flow, chore } or nil
    flows.save(flow)
  end
  return budget
end

-- Works off a bounded part of the backlogs of the flows that this call has touched.
function backlog.advance()
  local budget = BUDGET + math.min(executions.saved_count(), BUDGET)
  for _ = 1, WAVES do
    local wave = {}
    for _, flow in ipairs(flows.touched()) do
      budget = take(flow, budget, wave)
    end
    if #wave == 0 then
      return
    end
    for _, entry in ipairs(wave) do
      local flow, chore = entry[1], entry[2]
      chore.after = walks[chore.kind](flow, chore)
      if chore.after then
        chore.size = chore.size - PAGE
        push(flow, chore)
      end
    end
  end
end
