//! Answering what a rule wants. Every statement names its index, so that no plan depends on statistics.

use std::collections::BTreeSet;

use ff_core::{Bytes, ExecutionId, FlowId, Timestamp};
use ff_rules::storage::{
    Changes, Earliest, Queue, RecordKey, RecordRow, Scan, Search, Timer, TimerClass, TimerRange, View, Wants,
    state_from_code,
};
use ff_sql::{
    Next, Transaction,
    packs::{IndexedState, LoadedPacks, Pack, created_at, read_members},
};
use rusqlite::{Connection, Error, OptionalExtension, Result, Row, params};

use crate::{lanes, options::Options, search};

/// The loaded packs, keyed by their column `number`.
pub(crate) type Packs = LoadedPacks<i64>;

macro_rules! select_packs {
    ($rest:literal) => {
        concat!(
            "SELECT number, lane, kind, state, flow_id, route, tenant, rank, timer, first_key, ids, records ",
            "FROM packs ",
            $rest
        )
    };
}

/// Runs the rule, and loads what it asks for, until it decides. The connection must be inside a SQLite transaction.
pub(crate) fn decide(db: &Connection, options: &Options, transaction: &mut Transaction) -> Result<(Changes, Packs)> {
    let mut loader = Loader { db, view: View::default(), packs: Packs::default() };
    loop {
        match transaction.decide(&loader.view, options.now()) {
            Next::Load(wants) => loader.load(wants)?,
            Next::Write(changes) => return Ok((changes, loader.packs)),
        }
    }
}

fn pack(row: &Row<'_>) -> Result<Pack<i64>> {
    let code = row.get(3)?;
    let indexed = IndexedState {
        state: state_from_code(code).ok_or(Error::IntegralValueOutOfRange(3, code.into()))?,
        flow: row.get::<_, Option<_>>(4)?.map(FlowId::from_bytes),
        queued: match row.get(5)? {
            Some(route) => Some((Queue { route, tenant: row.get(6)? }, row.get(7)?)),
            None => None,
        },
        timer: row.get::<_, Option<_>>(8)?.map(Timer),
    };
    // SQLite finds a member by its id alone, so it stores no member bits and any will do.
    let members = read_members(!0, row.get_ref(10)?.as_blob()?, row.get_ref(11)?.as_bytes().unwrap_or_default());
    let created_at = created_at(row.get_ref(9)?.as_blob()?);
    Ok(Pack { key: row.get(0)?, created_at, lane: row.get(1)?, kind: row.get(2)?, indexed, members })
}

struct Loader<'c> {
    db: &'c Connection,
    view: View,
    packs: Packs,
}

impl Loader<'_> {
    fn load(&mut self, wants: Wants) -> Result<()> {
        if !wants.executions.is_empty() {
            self.executions(wants.executions)?;
        }
        // The write lock covers the whole file, so a peek is as good as a locked read.
        for key in wants.records.into_iter().chain(wants.peeks) {
            let row = self.record(&key)?;
            self.view.put_record(key, row);
        }
        for scan in wants.scans {
            let rows = self.scan(&scan)?;
            self.view.put_scan(scan, rows);
        }
        for search in wants.searches {
            let ids = self.search(&search)?;
            self.view.put_search(search, ids);
        }
        for range in wants.due_records {
            self.view.put_due_records(range, due_records(self.db, range)?);
        }
        if wants.earliest {
            self.view.put_earliest(earliest(self.db)?);
        }
        if let Some(range) = wants.lanes {
            self.view.put_lanes(lanes::read(self.db, &range)?);
        }
        Ok(())
    }

    fn executions(&mut self, wanted: BTreeSet<ExecutionId>) -> Result<()> {
        let mut pack_of = self.db.prepare_cached("SELECT pack FROM execution_ids WHERE id = ?1")?;
        for id in &wanted {
            if self.packs.place_of(*id).is_none()
                && let Some(number) = pack_of.query_row([id.as_bytes()], |row| row.get(0)).optional()?
            {
                let pack = self.hold(number)?;
                self.packs.show_wanted(pack, &wanted, &mut self.view);
            }
        }
        self.view.put_missing_executions(wanted);
        Ok(())
    }

    /// Returns the pack's index among the loaded.
    fn hold(&mut self, number: i64) -> Result<usize> {
        if let Some(index) = self.packs.index_of(number) {
            return Ok(index);
        }
        Ok(self.packs.hold(self.db.prepare_cached(select_packs!("WHERE number = ?1"))?.query_row([number], pack)?))
    }

    fn record(&self, key: &RecordKey) -> Result<Option<RecordRow>> {
        let sql = "SELECT value, timer FROM records INDEXED BY records_by_key WHERE owner_id = ?1 AND key = ?2";
        let read = |row: &Row<'_>| {
            Ok(RecordRow { value: row.get::<_, Vec<u8>>(0)?.into(), timer: row.get::<_, Option<_>>(1)?.map(Timer) })
        };
        self.db.prepare_cached(sql)?.query_row(params![key.owner, key.key], read).optional()
    }

    // Here and elsewhere, `LIMIT ? + 0` keeps SQLite from planning the statement again for each value.
    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        let value = if scan.keys_only { "octet_length(value)" } else { "value" };
        let order = if scan.reverse { "DESC" } else { "ASC" };
        let sql = format!(
            "SELECT key, {value} FROM records INDEXED BY records_by_key
             WHERE owner_id = ?1 AND key >= ?2 AND key < ?3 ORDER BY key {order} LIMIT ?4 + 0"
        );
        let read = |row: &Row<'_>| {
            let value: Vec<u8> = if scan.keys_only { row.get::<_, u32>(1)?.to_be_bytes().into() } else { row.get(1)? };
            Ok((row.get(0)?, value.into()))
        };
        self.db.prepare_cached(&sql)?.query_map(params![scan.owner, scan.from, scan.to, scan.limit], read)?.collect()
    }

    fn search(&mut self, search: &Search) -> Result<Vec<ExecutionId>> {
        let found = match search {
            Search::Routes { lane } => return self.routes(lane).map(|()| Vec::new()),
            Search::Ready { lane, queues, limit } => search::ready(self.db, lane, queues, *limit)?,
            Search::Due(range) => search::due(self.db, range)?,
            Search::Listed(listing) => search::listed(self.db, listing)?,
        };
        let show = |(number, member)| self.hold(number).map(|pack| self.packs.show((pack, member), &mut self.view));
        found.into_iter().map(show).collect()
    }

    /// Finds one execution of each route. It seeks in the index from one route to the next, so the length of a queue
    /// does not matter.
    fn routes(&mut self, lane: &str) -> Result<()> {
        let sql = select_packs!("INDEXED BY packs_ready WHERE lane = ?1 AND route >= ?2 ORDER BY route LIMIT 1");
        let (mut next_route, mut from) = (self.db.prepare_cached(sql)?, Some(i64::MIN));
        while let Some(lowest) = from {
            let Some(head) = next_route.query_row(params![lane, lowest], pack).optional()? else { break };
            if let Some(last) = head.members.len().checked_sub(1) {
                self.view.put_route(head.row(last));
            }
            from = head.indexed.queued.and_then(|(queue, _)| queue.route.checked_add(1));
        }
        Ok(())
    }
}

fn due_records(db: &Connection, range: TimerRange) -> Result<Vec<RecordKey>> {
    let sql = "SELECT owner_id, key FROM records INDEXED BY records_by_timer
               WHERE timer BETWEEN ?1 AND ?2 ORDER BY timer LIMIT ?3 + 0";
    let read = |row: &Row<'_>| Ok(RecordKey { owner: row.get(0)?, key: row.get(1)? });
    db.prepare_cached(sql)?.query_map(params![range.first.0, range.last.0, range.limit], read)?.collect()
}

fn earliest(db: &Connection) -> Result<Earliest> {
    let sql = "SELECT (SELECT min(timer) FROM packs INDEXED BY packs_by_timer WHERE timer BETWEEN ?1 AND ?2),
                      (SELECT min(timer) FROM records INDEXED BY records_by_timer WHERE timer BETWEEN ?1 AND ?2)";
    let mut timers = Vec::new();
    for range in TimerClass::ALL.map(|class| class.through(Timestamp::MAX, 1)) {
        let found: (Option<i64>, Option<i64>) =
            db.prepare_cached(sql)?.query_row([range.first.0, range.last.0], |row| row.try_into())?;
        timers.extend(found.0.into_iter().chain(found.1).map(Timer));
    }
    let event = db.prepare_cached("SELECT at FROM events ORDER BY position LIMIT 1")?.query_row([], |row| row.get(0));
    Ok(Earliest { timers, event: event.optional()?.map(Timestamp::from_millis) })
}
