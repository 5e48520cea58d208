use std::collections::BTreeMap;

use bytes::Bytes;
use ff_core::{ExecutionId, FlowId, State, Timestamp};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Queue, RecordKey, Scan, Search, Timer, TimerRange};
use crate::{
    record::{Exec, Packer, unreadable},
    version::Unreadable,
};

/// A stored execution.
#[derive(Clone, Copy, Debug)]
pub struct ExecutionRow<'a> {
    /// Its id.
    pub id: ExecutionId,
    /// Its packed bytes.
    pub record: &'a [u8],
    /// Its lane. This and the fields below come from the row's columns, and stand in if the bytes cannot be read.
    pub lane: &'a str,
    /// Its kind.
    pub kind: &'a str,
    /// Its state.
    pub state: State,
    /// When it was submitted.
    pub created_at: Timestamp,
    /// Its flow.
    pub flow: Option<FlowId>,
    /// Its queue, while it is in one.
    pub queue: Option<Queue>,
}

/// A stored record.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RecordRow {
    /// Its bytes.
    pub value: Bytes,
    /// Its timer.
    pub timer: Option<Timer>,
}

/// What maintenance has ahead of it.
#[derive(Clone, Debug, Default)]
pub struct Earliest {
    /// The earliest timer of each class among executions, and again among records.
    pub timers: Vec<Timer>,
    /// When the first event that is kept was written.
    pub event: Option<Timestamp>,
}

/// A lane that has executions.
#[derive(Clone, Debug, Default)]
pub struct LaneRow {
    /// Its name.
    pub lane: String,
    /// Its counts above zero.
    pub counts: BTreeMap<State, u64>,
    /// When its oldest waiting execution was submitted.
    pub oldest_waiting: Option<Timestamp>,
}

/// What a store has loaded so far in one transaction.
#[derive(Debug, Default)]
pub struct View {
    pub(crate) executions: FxHashMap<ExecutionId, Option<Box<Exec>>>,
    pub(crate) damaged: FxHashMap<ExecutionId, Bytes>,
    /// Executions that a later release wrote.
    pub(crate) newer: FxHashSet<ExecutionId>,
    /// The lane and queue of each route whose first execution a later release wrote.
    pub(crate) newer_routes: Vec<(String, Queue)>,
    pub(crate) records: FxHashMap<RecordKey, Option<RecordRow>>,
    pub(crate) peeks: FxHashMap<RecordKey, Option<RecordRow>>,
    pub(crate) scans: BTreeMap<Scan, Vec<(Vec<u8>, Bytes)>>,
    pub(crate) searches: BTreeMap<Search, Vec<ExecutionId>>,
    pub(crate) routes: BTreeMap<String, Vec<Exec>>,
    pub(crate) due_records: BTreeMap<TimerRange, Vec<RecordKey>>,
    pub(crate) earliest: Option<Earliest>,
    pub(crate) lanes: Option<Vec<LaneRow>>,
    packer: Packer,
}

impl View {
    /// Answers a wanted execution that exists.
    pub fn put_execution(&mut self, row: ExecutionRow<'_>) {
        let execution = self.packer.unpack(&row).unwrap_or_else(|why| {
            match why {
                Unreadable::Newer => drop(self.newer.insert(row.id)),
                Unreadable::Damaged => drop(self.damaged.insert(row.id, Bytes::copy_from_slice(row.record))),
            }
            unreadable(&row)
        });
        self.executions.insert(row.id, Some(Box::new(execution)));
    }

    /// Answers each of these wanted executions that has no answer yet: it does not exist.
    pub fn put_missing_executions(&mut self, ids: impl IntoIterator<Item = ExecutionId>) {
        for id in ids {
            self.executions.entry(id).or_insert(None);
        }
    }

    /// Answers a wanted record.
    pub fn put_record(&mut self, key: RecordKey, row: Option<RecordRow>) {
        self.records.insert(key, row);
    }

    /// Answers a wanted peek.
    pub fn put_peek(&mut self, key: RecordKey, row: Option<RecordRow>) {
        self.peeks.insert(key, row);
    }

    /// Answers a scan with keys and values, in the scan's order.
    pub fn put_scan(&mut self, scan: Scan, rows: Vec<(Vec<u8>, Bytes)>) {
        self.scans.insert(scan, rows);
    }

    /// Answers [`Search::Routes`], one row at a time, after [`put_search`](Self::put_search) or before it.
    pub fn put_route(&mut self, row: ExecutionRow<'_>) {
        let lane = row.lane.to_owned();
        match self.packer.unpack(&row) {
            Err(Unreadable::Newer) => self.newer_routes.extend(row.queue.map(|queue| (lane, queue))),
            sample => self.routes.entry(lane).or_default().push(sample.unwrap_or_else(|_| unreadable(&row))),
        }
    }

    /// Answers a search with the ids found, in order. Each also needs [`put_execution`](Self::put_execution).
    /// For [`Search::Routes`] the ids are not used and each row needs [`put_route`](Self::put_route) instead.
    pub fn put_search(&mut self, search: Search, ids: Vec<ExecutionId>) {
        self.searches.insert(search, ids);
    }

    /// Answers a range of due records.
    pub fn put_due_records(&mut self, range: TimerRange, keys: Vec<RecordKey>) {
        self.due_records.insert(range, keys);
    }

    /// Answers the want for the earliest timers.
    pub fn put_earliest(&mut self, earliest: Earliest) {
        self.earliest = Some(earliest);
    }

    /// Answers the want for lanes.
    pub fn put_lanes(&mut self, lanes: Vec<LaneRow>) {
        self.lanes = Some(lanes);
    }
}
