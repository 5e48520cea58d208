-- Tables kept in the fields of hashes, as the version's header and MessagePack. Each is unpacked once a call and
-- packed once, at its end.

local loaded, dirty

function documents.begin()
  loaded, dirty = {}, {}
end

local function fields_of(by_key, key)
  local found = by_key[key]
  if not found then
    found = {}
    by_key[key] = found
  end
  return found
end

-- The document in these stored bytes of a field, or false.
local function decode(key, field, packed)
  if not packed then
    return false
  elseif record.is_newer(packed) then
    call.refuse(record.too_new('a record in ' .. string.gsub(key, '%c', ' ')))
  end
  local ok, document, rest = pcall(cmsgpack.unpack, record.body(packed))
  if ok and type(document) == 'table' and rest == nil then
    return document
  end
  return damage.document(key, field, packed)
end
documents.decode = decode

-- The document, or false.
function documents.load(key, field)
  local known = fields_of(loaded, key)
  if known[field] == nil then
    known[field] = decode(key, field, store.call('HGET', key, field))
  end
  return known[field]
end

-- Loads many with one command. Returns all that are loaded of this hash, by field.
function documents.need(key, fields)
  local known = fields_of(loaded, key)
  for index, packed in ipairs(store.get_many(key, fields)) do
    local field = fields[index]
    if known[field] == nil then
      known[field] = decode(key, field, packed)
    end
  end
  return known
end

-- Up to `limit` packed documents of a hash, in the order of the set `names_key`, passing over any that are damaged.
-- `find`, if given, returns one by name as callers should see it.
function documents.page(key, names_key, after, limit, find)
  local list = {}
  repeat
    local wanted = limit - #list
    local names = store.names(names_key, after, wanted)
    local known = documents.need(key, names)
    for _, name in ipairs(names) do
      list[#list + 1] = known[name] and cmsgpack.pack(find and find(name) or known[name]) or nil
    end
    after = names[#names]
  until #list == limit or #names < wanted
  return list
end

-- Saves a document as it will be when the call ends, or without one deletes it.
function documents.save(key, field, document)
  fields_of(loaded, key)[field] = document or false
  fields_of(dirty, key)[field] = document or false
end

function documents.reconcile()
  for key, changed in pairs(dirty) do
    for field, document in pairs(changed) do
      if document then
        store.extend('HSET', key, field, record.HEADER .. cmsgpack.pack(document))
      end
    end
    for field, document in pairs(changed) do
      if not document then
        store.extend('HDEL', key, field)
      end
    end
  end
end
