-- Live workers. Every partition has all of them.

-- From anything with the lists `kinds` and `capabilities`.
function workers.abilities(worker)
  return { kinds = #worker.kinds > 0 and text.set_of(worker.kinds), capabilities = text.set_of(worker.capabilities) }
end

function workers.takes(abilities, kind, needed)
  for _, capability in ipairs(needed) do
    if not abilities.capabilities[capability] then
      return false
    end
  end
  return not abilities.kinds or abilities.kinds[kind]
end

function workers.live()
  local ids, live = store.call('HKEYS', 'workers'), {}
  documents.need('workers', ids)
  for _, id in ipairs(ids) do
    local worker = documents.load('workers', id)
    if worker and worker.timer > call.now then
      local abilities = workers.abilities(worker)
      live[#live + 1], abilities.lanes = abilities, text.set_of(worker.lanes)
    end
  end
  return live
end

function workers.remove(id)
  documents.save('workers', id, nil)
  store.unindex('worker_names', id)
  store.unindex('upkeep', timer_index.WORKER .. id)
  timer_index.stamp(timer_index.WORKER .. id, false)
end

-- Counts an announcement that a later clock dated as made now. Says whether there was one.
function workers.date_now(id)
  local worker = documents.load('workers', id)
  if worker then
    worker.seen_at = math.min(worker.seen_at, call.now)
    timer_index.move(worker, timer_index.WORKER .. id, worker.seen_at + worker.ttl_ms)
    documents.save('workers', id, worker)
  end
  return worker ~= false
end
