//! The statement that answers all of a rule's wants: one function call for each, joined by UNION ALL.
//!
//! Postgres runs the calls in order, so locks are taken before what they protect is read, and the clock comes last.

use std::fmt::Write;

use ff_core::{State, Timestamp};
use ff_rules::storage::{Listing, Queue, Search, TimerClass, TimerRange, Wants, state_code};
use ff_sql::packs::sort_key;
use uuid::Uuid;

use crate::{
    locks::Locks,
    schema::checked_clock,
    session::{Context, Statement},
};

/// What loading one item costs, counted as bytes.
const ITEM_BYTES: usize = 512;
/// A search of one queue for at most this many executions simply locks as many packs. That may lock too much, but it is
/// cheaper than counting members.
const FEW: u32 = 4;

/// The columns of the result. `PART` says which call a row answers, and each call leaves the columns that it does not
/// need null.
pub(crate) mod column {
    pub const PART: usize = 0;
    pub const KEY: usize = 1;
    pub const VALUE: usize = 2;
    pub const NUMBER: usize = 3;
    pub const LANE: usize = 4;
    pub const STATE: usize = 5;
    pub const KIND: usize = 6;
    pub const FAMILY: usize = 7;
    pub const PACK_PART: usize = 8;
    pub const MEMBER_BITS: usize = 9;
    pub const IDS: usize = 10;
    pub const FLOW: usize = 11;
    pub const ROUTE: usize = 12;
    pub const TENANT: usize = 13;
    pub const RANK: usize = 14;
}

const PACK: &str = "first_key,records,timer,lane,state,kind,family,part,slots,ids,flow,route,tenant,rank";
const NO_LANE: &str = "NULL::text,NULL::int2";
const NO_PACK: &str =
    "NULL::text,NULL::uuid,NULL::int4,NULL::int4,NULL::bytea,NULL::uuid,NULL::int8,NULL::int8,NULL::int2";

/// One function call, named for what its rows answer.
pub(crate) enum Part {
    Executions,
    /// Executions that are read without a lock, although the transaction writes.
    UnlockedExecutions,
    Records,
    /// Searches for at most [`FEW`] ready executions, as indexes into [`Load::ready`].
    Heads(Vec<usize>),
    Ready(Vec<usize>),
    Due(TimerRange),
    Routes(String),
    Listed(Listing),
    Peeks,
    Scans,
    DueRecords(TimerRange),
    EarliestTimers,
    EarliestEvent,
    Lanes,
    /// The server's time. The call also checks that this process may still use the schema.
    Clock,
}

pub(crate) struct ReadySearch {
    pub lane: String,
    pub queues: Vec<Queue>,
    pub limit: u32,
    /// The rank and key after which to look.
    after: (i16, Vec<u8>),
}

pub(crate) struct Load {
    /// Without its searches, which are in `parts` and `ready`.
    pub wants: Wants,
    pub parts: Vec<Part>,
    pub ready: Vec<ReadySearch>,
    pub locking: bool,
    may_wait_for_executions: bool,
    may_wait_for_records: bool,
}

pub(crate) fn flat_key(owner: &[u8; 16], key: &[u8]) -> Vec<u8> {
    [owner, key].concat()
}

impl Load {
    /// `locks` is what the transaction holds, or `None` if it only reads.
    pub fn new(mut wants: Wants, locks: Option<&Locks>) -> Self {
        let (mut ready, mut searches) = (Vec::new(), Vec::new());
        for search in std::mem::take(&mut wants.searches) {
            match search {
                Search::Ready { lane, queues, limit } => {
                    let after = locks.map(|locks| locks.before_heads(&queues)).unwrap_or_default();
                    ready.push(ReadySearch { lane, queues, limit, after });
                }
                Search::Due(range) => searches.push(Part::Due(range)),
                Search::Routes { lane } => searches.push(Part::Routes(lane)),
                Search::Listed(listing) => searches.push(Part::Listed(listing)),
            }
        }
        let is_small = |search: &ReadySearch| locks.is_some() && search.limit <= FEW && search.queues.len() == 1;
        let (heads, others): (Vec<_>, Vec<_>) = (0..ready.len()).partition(|index| is_small(&ready[*index]));

        let mut parts = Vec::new();
        parts.extend((!wants.executions.is_empty()).then_some(Part::Executions));
        parts.extend((!wants.records.is_empty()).then_some(Part::Records));
        parts.extend((!heads.is_empty()).then_some(Part::Heads(heads)));
        parts.extend((!others.is_empty()).then_some(Part::Ready(others)));
        parts.extend(searches);
        parts.extend((!wants.peeks.is_empty()).then_some(Part::Peeks));
        parts.extend((!wants.scans.is_empty()).then_some(Part::Scans));
        parts.extend(wants.due_records.iter().copied().map(Part::DueRecords));
        parts.extend([Part::EarliestTimers, Part::EarliestEvent].into_iter().filter(|_| wants.earliest));
        parts.extend(wants.lanes.is_some().then_some(Part::Lanes));
        parts.push(Part::Clock);

        let may_wait_for_executions = locks.is_some_and(Locks::may_wait_for_executions);
        let lowest = wants.records.first();
        let may_wait_for_records = locks.zip(lowest).is_some_and(|(locks, key)| locks.may_wait_for_records(key));
        Self { wants, parts, ready, locking: locks.is_some(), may_wait_for_executions, may_wait_for_records }
    }

    /// Reads the wanted executions without their locks.
    pub fn with_executions_unlocked(mut self) -> Self {
        if let Some(part @ Part::Executions) = self.parts.first_mut() {
            *part = Part::UnlockedExecutions;
        }
        self
    }

    pub fn takes_locks(&self) -> bool {
        use Part::{Due, Executions, Heads, Ready, Records};
        self.locking
            && self.parts.iter().any(|part| matches!(part, Executions | Records | Heads(_) | Ready(_) | Due(_)))
    }

    /// Whether all its parts see the same snapshot even outside a database transaction. The functions that read records
    /// are `VOLATILE` and take a snapshot each, so they qualify only when they come alone with the clock.
    pub fn sees_one_snapshot(&self) -> bool {
        let is_volatile = |part: &Part| matches!(part, Part::Records | Part::Peeks | Part::Scans);
        self.parts.len() <= 2 || !self.parts.iter().any(is_volatile)
    }

    pub fn statement(&self, context: &Context) -> Statement {
        let mut statement = Statement::default();
        for (number, part) in self.parts.iter().enumerate() {
            let union = if number == 0 { "" } else { " UNION ALL " };
            let _ = match part.columns() {
                None => write!(statement.sql, "{union}SELECT {number},{PACK} FROM "),
                Some((first, lane)) => write!(statement.sql, "{union}SELECT {number},{first},{lane},{NO_PACK} FROM "),
            };
            self.call(part, context, &mut statement).end_call();
            statement.sql.push_str(" AS found");
        }
        let wants = &self.wants;
        let named = wants.executions.len() + wants.records.len() + wants.peeks.len() + wants.scans.len();
        statement.bytes = ITEM_BYTES * (named + self.ready.iter().map(|search| search.limit as usize).sum::<usize>());
        statement
    }

    fn bind_searches<'s>(&self, call: &'s mut Statement, indexes: &[usize]) -> &'s mut Statement {
        let searches = || indexes.iter().map(|index| &self.ready[*index]);
        call.column(searches(), |search| search.lane.as_str()).column(searches(), |search| count(search.limit));
        if self.locking {
            call.column(searches(), |search| search.after.0).column(searches(), |search| &search.after.1[..]);
        }
        call
    }

    fn call<'s>(&self, part: &Part, context: &Context, to: &'s mut Statement) -> &'s mut Statement {
        let Wants { executions, records, peeks, scans, lanes, .. } = &self.wants;
        let ids = || executions.iter().copied();
        match part {
            Part::Executions if self.locking => {
                to.call(context, "lock_executions_v2").column(ids(), Uuid::from).bind(self.may_wait_for_executions)
            }
            Part::Executions | Part::UnlockedExecutions => {
                to.call(context, "read_executions_v2").column(ids(), Uuid::from)
            }
            Part::Records if self.locking => to
                .call(context, "lock_records_v2")
                .column(records, |key| flat_key(&key.owner, &key.key))
                .bind(self.may_wait_for_records),
            Part::Records => to.call(context, "read_records_v2").column(records, |key| flat_key(&key.owner, &key.key)),
            Part::Peeks => to.call(context, "read_records_v2").column(peeks, |key| flat_key(&key.owner, &key.key)),
            Part::Heads(indexes) => {
                let searches = || indexes.iter().map(|index| &self.ready[*index]);
                self.bind_searches(to.call(context, "lock_heads"), indexes)
                    .column(searches(), |search| search.queues[0].route)
                    .column(searches(), |search| search.queues[0].tenant)
            }
            Part::Ready(indexes) => {
                let searches = || indexes.iter().map(|index| &self.ready[*index]);
                let queues = || searches().flat_map(|search| &search.queues);
                let mut taken = 0;
                let bounds = searches().map(|search| {
                    let first = taken + 1;
                    taken += search.queues.len() as i32;
                    (first, taken)
                });
                let (firsts, lasts): (Vec<_>, Vec<_>) = bounds.unzip();
                self.bind_searches(to.call(context, if self.locking { "lock_ready" } else { "read_ready" }), indexes)
                    .bind(firsts)
                    .bind(lasts)
                    .column(queues(), |queue| queue.route)
                    .column(queues(), |queue| queue.tenant)
            }
            Part::Due(range) => bind_range(to.call(context, "lock_due"), range),
            Part::DueRecords(range) => bind_range(to.call(context, "read_due_records"), range),
            Part::Routes(lane) => to.call(context, "read_routes").bind(lane),
            Part::Listed(listing) => to
                .call(context, "list_executions_v2")
                .bind(&listing.lane)
                .bind(&listing.kind)
                .bind(listing.state.map(state_code))
                .bind(sort_key(listing.after.0, listing.after.1))
                .bind(sort_key(listing.before.0, listing.before.1))
                .bind(listing.newest_first)
                .bind(count(listing.limit)),
            Part::Scans => to
                .call(context, "scan_records_v2")
                .column(scans, |scan| flat_key(&scan.owner, &scan.from))
                .column(scans, |scan| flat_key(&scan.owner, &scan.to))
                .column(scans, |scan| count(scan.limit))
                .column(scans, |scan| scan.reverse)
                .column(scans, |scan| scan.keys_only),
            Part::EarliestTimers => to
                .call(context, "read_earliest_timers")
                .column(TimerClass::ALL, |class| class.at(Timestamp::default()).0),
            Part::EarliestEvent => to.call(context, "read_earliest_event"),
            Part::Lanes => to
                .call(context, "read_lanes")
                .bind(lanes.as_ref().map(|range| range.after.as_str()))
                .bind(lanes.as_ref().map(|range| count(range.limit)))
                .bind(state_code(State::Waiting)),
            Part::Clock => checked_clock(context, to),
        }
    }
}

impl Part {
    /// The SQL for its columns `KEY`, `VALUE` and `NUMBER`, and for `LANE` and `STATE`. `None` if its rows are packs.
    fn columns(&self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::Executions
            | Self::UnlockedExecutions
            | Self::Heads(_)
            | Self::Ready(_)
            | Self::Due(_)
            | Self::Routes(_)
            | Self::Listed(_) => None,
            Self::Records | Self::Peeks => Some(("key,value,timer", NO_LANE)),
            Self::Scans => Some(("key,value,request", NO_LANE)),
            Self::DueRecords(_) => Some(("key,NULL::bytea,timer", NO_LANE)),
            Self::EarliestTimers | Self::EarliestEvent => Some(("NULL::bytea,NULL::bytea,found", NO_LANE)),
            Self::Lanes => Some(("oldest,NULL::bytea,amount", "lane,state")),
            Self::Clock => Some(("NULL::bytea,NULL::bytea,floor(extract(epoch FROM found) * 1000)::int8", NO_LANE)),
        }
    }
}

fn bind_range<'s>(call: &'s mut Statement, range: &TimerRange) -> &'s mut Statement {
    call.bind(range.first.0).bind(range.last.0).bind(count(range.limit))
}

fn count(limit: u32) -> i32 {
    i32::try_from(limit).unwrap_or(i32::MAX)
}
