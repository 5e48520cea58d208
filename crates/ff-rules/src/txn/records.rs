//! Reading, scanning and writing records.

use std::{collections::BTreeMap, fmt};

use bytes::Bytes;
use ff_core::{EngineError, Page, PageRequest};
use serde::{Serialize, de::DeserializeOwned};

use super::{Halt, Ruling, Txn};
use crate::{
    damage,
    record::{keys::Key, pack_into},
    storage::{RecordKey, RecordRow, Scan, Timer},
    version::{self, Unreadable},
};

pub(super) struct Written {
    pub row: Option<RecordRow>,
    /// The key has never been stored, so if this run deletes it again there is nothing to write.
    pub fresh: bool,
}

/// Part of a range.
pub(crate) struct Scanned<T> {
    pub items: Vec<T>,
    /// If more may follow, the key to go on after, without the range's prefix.
    pub next: Option<Vec<u8>>,
}

impl<T> Key<T> {
    /// A scan of the first `limit` records under this prefix. With `after`, only those whose key after the prefix is
    /// greater than that.
    pub(crate) fn range(&self, after: Option<&[u8]>, limit: u32) -> Scan {
        let prefix = &self.raw.key;
        let from = after.map_or_else(|| prefix.clone(), |after| [prefix, after, &[0]].concat());
        let mut to = prefix.clone();
        while to.pop_if(|byte| *byte == u8::MAX).is_some() {}
        if let Some(last) = to.last_mut() {
            *last += 1;
        }
        Scan { owner: self.raw.owner, from, to, limit, reverse: false, keys_only: false }
    }
}

impl Txn<'_> {
    /// Reads a record and locks it.
    pub(crate) fn get<T: DeserializeOwned>(&mut self, key: &Key<T>) -> Ruling<Option<T>> {
        self.row(&key.raw, true)?.map_or(Ok(None), |row| self.decode(&key.raw, &row.value))
    }

    /// Reads a record without locking it. This run must not write it, unless it holds the lock on the record's owner.
    pub(crate) fn peek<T: DeserializeOwned>(&mut self, key: &Key<T>) -> Ruling<Option<T>> {
        self.row(&key.raw, false)?.map_or(Ok(None), |row| self.decode(&key.raw, &row.value))
    }

    /// Reads, without a lock, a record that must exist because another record refers to it.
    pub(crate) fn expect<T: DeserializeOwned>(&mut self, key: &Key<T>) -> Ruling<T> {
        Ok(self.peek(key)?.ok_or_else(|| EngineError::corruption(format!("{} is missing", key.raw)))?)
    }

    /// A record's timer, and its bytes without the version's header. One that a later release wrote is refused.
    pub(crate) fn row(&mut self, key: &RecordKey, lock: bool) -> Ruling<Option<RecordRow>> {
        let peeked = || if lock { None } else { self.view.peeks.get(key) };
        let written = self.written.get(key).map(|written| &written.row);
        if let Some(row) = written.or_else(|| self.view.records.get(key)).or_else(peeked) {
            let readable = |row: &RecordRow| Ok(RecordRow { value: body(key, &row.value)?, timer: row.timer });
            return row.as_ref().map(readable).transpose();
        }
        if lock { &mut self.wants.records } else { &mut self.wants.peeks }.insert(key.clone());
        Err(Halt::Missing)
    }

    fn decode<T: DeserializeOwned>(&mut self, key: &RecordKey, value: &Bytes) -> Ruling<Option<T>> {
        match version::decode(value) {
            Ok(record) => Ok(Some(record)),
            Err(Unreadable::Damaged) if self.sets_damage_aside || damage::is_met_in_passing(key) => {
                // Another call may have replaced it before this one got the lock.
                if let Some(row) = self.row(key, true)?.filter(|row| row.value == *value) {
                    damage::set_aside(self, key, &row)?;
                }
                self.row(key, true)?.map_or(Ok(None), |row| self.decode(key, &row.value))
            }
            Err(why) => Err(why.error(key).into()),
        }
    }

    pub(crate) fn has_written_records(&self) -> bool {
        !self.written.is_empty()
    }

    pub(crate) fn put<T: Serialize>(&mut self, key: Key<T>, value: &T) {
        self.put_timed(key, value, None);
    }

    /// Writes a record that maintenance looks at when `timer` is due. Most kinds are then simply deleted.
    pub(crate) fn put_timed<T: Serialize>(&mut self, key: Key<T>, value: &T, timer: Option<Timer>) {
        self.write(key.raw, Some(RecordRow { value: packed(value), timer }), false);
    }

    /// Writes a record under a key that has never been used.
    pub(crate) fn append<T: Serialize>(&mut self, key: Key<T>, value: &T) {
        self.write(key.raw, Some(RecordRow { value: packed(value), timer: None }), true);
    }

    pub(crate) fn delete<T>(&mut self, key: Key<T>) {
        self.delete_raw(key.raw);
    }

    pub(crate) fn delete_raw(&mut self, key: RecordKey) {
        self.write(key, None, false);
    }

    fn write(&mut self, key: RecordKey, row: Option<RecordRow>, fresh: bool) {
        self.writes += 1;
        self.written.entry(key).or_insert(Written { row: None, fresh }).row = row;
    }

    /// Keys and values in a range, with this run's writes, and whether more may follow. The values are as
    /// [`row`](Self::row) gives them.
    pub(crate) fn scan_raw(&mut self, scan: Scan) -> Ruling<Scanned<(Vec<u8>, Bytes)>> {
        let (owner, has_values) = (scan.owner, !scan.keys_only);
        let mut scanned = self.scan_stored(scan)?;
        for (key, value) in scanned.items.iter_mut().filter(|_| has_values) {
            *value = body(fmt::from_fn(|f| write!(f, "{}", RecordKey { owner, key: key.clone() })), value)?;
        }
        Ok(scanned)
    }

    fn scan_stored(&mut self, scan: Scan) -> Ruling<Scanned<(Vec<u8>, Bytes)>> {
        if scan.from >= scan.to || scan.limit == 0 {
            return Ok(Scanned { items: Vec::new(), next: None });
        }
        let Some(stored) = self.view.scans.get(&scan) else {
            self.wants.scans.insert(scan);
            return Err(Halt::Missing);
        };
        let mut next = stored.get(scan.limit as usize - 1).map(|(key, _)| key.clone());
        let bound = |key: &Vec<u8>| RecordKey { owner: scan.owner, key: key.clone() };
        let mut written = self.written.range(bound(&scan.from)..bound(&scan.to)).peekable();
        // Only reads scan in reverse, and they write nothing.
        if written.peek().is_none() || scan.reverse {
            return Ok(Scanned { items: stored.clone(), next });
        }
        let mut merged: BTreeMap<_, _> = stored.iter().cloned().collect();
        for (key, written) in written.take_while(|(key, _)| next.as_ref().is_none_or(|last| key.key <= *last)) {
            match &written.row {
                Some(row) if scan.keys_only => {
                    merged.insert(key.key.clone(), (row.value.len() as u32).to_be_bytes().to_vec().into())
                }
                Some(row) => merged.insert(key.key.clone(), row.value.clone()),
                None => merged.remove(&key.key),
            };
        }
        let mut items: Vec<_> = merged.into_iter().collect();
        if items.len() > scan.limit as usize {
            items.truncate(scan.limit as usize);
            next = items.last().map(|(key, _)| key.clone());
        }
        Ok(Scanned { items, next })
    }

    /// The records of a scan within `prefix`.
    pub(crate) fn scan_with<T: DeserializeOwned>(&mut self, prefix: &Key<T>, scan: Scan) -> Ruling<Scanned<T>> {
        let (owner, raw) = (scan.owner, self.scan_raw(scan)?);
        let mut items = Vec::with_capacity(raw.items.len());
        for (key, value) in raw.items {
            items.extend(self.decode(&RecordKey { owner, key }, &value)?);
        }
        Ok(Scanned { items, next: raw.next.map(|mut key| key.split_off(prefix.raw.key.len())) })
    }

    pub(crate) fn scan<T: DeserializeOwned>(
        &mut self,
        prefix: &Key<T>,
        after: Option<&[u8]>,
        limit: usize,
    ) -> Ruling<Scanned<T>> {
        self.scan_with(prefix, prefix.range(after, limit as u32))
    }

    /// One page of the records under a prefix. `suffix` gives an item's key after that prefix.
    pub(crate) fn page<T: DeserializeOwned>(
        &mut self,
        prefix: &Key<T>,
        request: &PageRequest,
        suffix: impl Fn(&T) -> Vec<u8>,
    ) -> Ruling<Page<T>> {
        let Scanned { items, next } = self.scan(prefix, request.after()?.as_deref(), request.limit as usize + 1)?;
        if next.is_some() && items.len() <= request.limit as usize {
            // Records that were set aside have left the page short, but the listing goes on.
            return Ok(Page::continued(items, next.as_deref()));
        }
        Ok(Page::cut(items, request, suffix))
    }
}

fn body(name: impl fmt::Display, stored: &Bytes) -> Ruling<Bytes> {
    Ok(stored.slice_ref(version::body(stored).map_err(|why| why.error(name))?))
}

fn packed(value: &impl Serialize) -> Bytes {
    let mut buffer = Vec::with_capacity(64);
    buffer.extend(version::HEADER);
    pack_into(&mut buffer, value);
    buffer.into()
}
