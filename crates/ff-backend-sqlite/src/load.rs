//! Answering what a rule wants. Every statement names its index, so that no plan depends on statistics.

use ff_core::{Bytes, ExecutionId, FlowId, Timestamp};
use ff_rules::storage::{
    Changes, Earliest, ExecutionRow, Queue, RecordKey, RecordRow, Scan, Search, Timer, TimerClass, TimerRange, View,
    Wants, state_from_code,
};
use ff_sql::{Job, Next};
use rusqlite::{Connection, Error, OptionalExtension, Result, Row, params};
use rustc_hash::FxHashMap;

use crate::{listing, options::Options};

/// Where the loaded executions are, so that writing them back needs no second search.
pub(crate) type Rowids = FxHashMap<ExecutionId, i64>;

macro_rules! select_executions {
    ($rest:literal) => {
        concat!("SELECT rowid, id, record, lane, kind, state, created_at, flow FROM executions ", $rest)
    };
}

/// Runs a job's rule inside the connection's transaction until it has all it wants.
pub(crate) fn decide(db: &Connection, options: &Options, job: &mut Job) -> Result<(Changes, Rowids)> {
    let mut loader = Loader { db, view: View::default(), rowids: Rowids::default() };
    loop {
        match job.decide(&loader.view, options.now()) {
            Next::Load(wants) => loader.load(wants)?,
            Next::Write(changes) => return Ok((changes, loader.rowids)),
        }
    }
}

fn execution_row<'r>(row: &'r Row<'_>) -> Result<ExecutionRow<'r>> {
    let code = row.get(5)?;
    Ok(ExecutionRow {
        id: ExecutionId::from_bytes(row.get(1)?),
        record: row.get_ref(2)?.as_bytes().unwrap_or_default(),
        lane: row.get_ref(3)?.as_str()?,
        kind: row.get_ref(4)?.as_str()?,
        state: state_from_code(code).ok_or(Error::IntegralValueOutOfRange(5, code.into()))?,
        created_at: Timestamp::from_millis(row.get(6)?),
        flow: row.get::<_, Option<_>>(7)?.map(FlowId::from_bytes),
    })
}

struct Loader<'c> {
    db: &'c Connection,
    view: View,
    rowids: Rowids,
}

impl Loader<'_> {
    fn load(&mut self, wants: Wants) -> Result<()> {
        if !wants.executions.is_empty() {
            let mut by_id = self.db.prepare_cached(select_executions!("INDEXED BY executions_by_id WHERE id = ?1"))?;
            for id in &wants.executions {
                self.keep(by_id.query([id.as_bytes()])?)?;
            }
            self.view.put_missing_executions(wants.executions);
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
            self.view.put_lanes(listing::lanes(self.db, &range)?);
        }
        Ok(())
    }

    fn keep(&mut self, mut rows: rusqlite::Rows<'_>) -> Result<Vec<ExecutionId>> {
        let mut ids = Vec::new();
        while let Some(row) = rows.next()? {
            let execution = execution_row(row)?;
            ids.push(execution.id);
            self.rowids.insert(execution.id, row.get(0)?);
            self.view.put_execution(execution);
        }
        Ok(ids)
    }

    fn keep_rowids(&mut self, rowids: impl IntoIterator<Item = i64>) -> Result<Vec<ExecutionId>> {
        let (mut by_rowid, mut ids) = (self.db.prepare_cached(select_executions!("WHERE rowid = ?1"))?, Vec::new());
        for rowid in rowids {
            ids.extend(self.keep(by_rowid.query([rowid])?)?);
        }
        Ok(ids)
    }

    fn record(&self, key: &RecordKey) -> Result<Option<RecordRow>> {
        let sql = "SELECT value, timer FROM records INDEXED BY records_by_key WHERE owner = ?1 AND key = ?2";
        let read = |row: &Row<'_>| {
            Ok(RecordRow { value: row.get::<_, Vec<u8>>(0)?.into(), timer: row.get::<_, Option<_>>(1)?.map(Timer) })
        };
        self.db.prepare_cached(sql)?.query_row(params![key.owner, key.key], read).optional()
    }

    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        let (value, order) = (if scan.keys_only { "x''" } else { "value" }, if scan.reverse { "DESC" } else { "ASC" });
        let sql = format!(
            "SELECT key, {value} FROM records INDEXED BY records_by_key
             WHERE owner = ?1 AND key >= ?2 AND key < ?3 ORDER BY key {order} LIMIT ?4 + 0"
        );
        let read = |row: &Row<'_>| Ok((row.get(0)?, row.get::<_, Vec<u8>>(1)?.into()));
        self.db.prepare_cached(&sql)?.query_map(params![scan.owner, scan.from, scan.to, scan.limit], read)?.collect()
    }

    // Here and elsewhere, `LIMIT ? + 0` keeps SQLite from planning the statement again for each value.
    fn search(&mut self, search: &Search) -> Result<Vec<ExecutionId>> {
        match search {
            Search::Routes { lane } => self.routes(lane).map(|()| Vec::new()),
            Search::Ready { lane, queues, limit } => self.ready(lane, queues, *limit),
            Search::Due(range) => {
                let sql = select_executions!(
                    "INDEXED BY executions_by_timer WHERE timer BETWEEN ?1 AND ?2 ORDER BY timer LIMIT ?3 + 0"
                );
                self.keep(self.db.prepare_cached(sql)?.query(params![range.first.0, range.last.0, range.limit])?)
            }
            Search::Listed(wanted) => self.keep_rowids(listing::executions(self.db, wanted)?),
        }
    }

    /// Hops from each route to the next, so the rows in between cost nothing.
    fn routes(&mut self, lane: &str) -> Result<()> {
        let sql = "SELECT rowid, id, record, lane, kind, state, created_at, flow, route FROM executions
                   INDEXED BY executions_ready WHERE lane = ?1 AND route >= ?2 ORDER BY route LIMIT 1";
        let (mut next_route, mut from) = (self.db.prepare_cached(sql)?, Some(i64::MIN));
        while let Some(lowest) = from {
            let mut rows = next_route.query(params![lane, lowest])?;
            let Some(row) = rows.next()? else { break };
            self.view.put_route(execution_row(row)?);
            from = row.get::<_, i64>(8)?.checked_add(1);
        }
        Ok(())
    }

    fn ready(&mut self, lane: &str, queues: &[Queue], limit: u32) -> Result<Vec<ExecutionId>> {
        if let [only] = queues {
            let sql = select_executions!(
                "INDEXED BY executions_ready WHERE lane = ?1 AND route = ?2 AND tenant = ?3
                 ORDER BY rank, created_at, id LIMIT ?4 + 0"
            );
            return self.keep(self.db.prepare_cached(sql)?.query(params![lane, only.route, only.tenant, limit])?);
        }
        let sql = "SELECT rank, created_at, id, rowid FROM executions INDEXED BY executions_ready
                   WHERE lane = ?1 AND route = ?2 AND tenant = ?3 ORDER BY rank, created_at, id LIMIT ?4 + 0";
        let (mut heads, mut best) = (self.db.prepare_cached(sql)?, Vec::new());
        for queue in queues {
            let rows = heads.query_map(params![lane, queue.route, queue.tenant, limit], |row| row.try_into())?;
            listing::keep_best::<(i16, i64, [u8; 16], i64)>(&mut best, rows, limit)?;
        }
        self.keep_rowids(best.into_iter().map(|(.., rowid)| rowid))
    }
}

fn due_records(db: &Connection, range: TimerRange) -> Result<Vec<RecordKey>> {
    let sql = "SELECT owner, key FROM records INDEXED BY records_by_timer
               WHERE timer BETWEEN ?1 AND ?2 ORDER BY timer LIMIT ?3 + 0";
    let read = |row: &Row<'_>| Ok(RecordKey { owner: row.get(0)?, key: row.get(1)? });
    db.prepare_cached(sql)?.query_map(params![range.first.0, range.last.0, range.limit], read)?.collect()
}

fn earliest(db: &Connection) -> Result<Earliest> {
    let sql = "SELECT (SELECT min(timer) FROM executions INDEXED BY executions_by_timer WHERE timer BETWEEN ?1 AND ?2),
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
