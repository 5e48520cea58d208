//! The thread that writes. Transactions that arrive while it commits are grouped into one SQLite transaction, and so
//! share one `fsync`.

use std::{
    mem,
    sync::{
        Arc,
        mpsc::{Receiver, RecvTimeoutError},
    },
    time::{Duration, Instant},
};

use ff_core::{EngineError, HintHub, HintSet, Result, limits};
use ff_sql::Transaction;
use ff_sqlite_file::OpenFiles;
use rusqlite::Connection;
use tokio::sync::oneshot;

use crate::{
    connection::{self, in_sqlite_transaction, with_busy_timeout},
    error::engine_error,
    health::{Health, LONG_WAIT},
    hints::HintRelay,
    load,
    options::Options,
    readers::DbCall,
    schema, space, write,
};

const TRANSACTIONS_PER_COMMIT: usize = 512;
const UPKEEP_EVERY: Duration = Duration::from_millis(250);
/// How long upkeep waits for other connections before it leaves a step for the next time.
const UPKEEP_BUSY_TIMEOUT: Duration = Duration::from_millis(50);
/// The room that a small submission needs, with a new page in each table and index.
const SMALL_WRITE_BYTES: usize = 32 << 10;

pub(crate) enum Request {
    Write(Transaction, oneshot::Sender<Result<()>>),
    /// Runs outside any transaction.
    DbCall(DbCall),
    /// Asks whether a write would succeed.
    Check(oneshot::Sender<Result<()>>),
    Close(oneshot::Sender<()>),
}

type Pending = (Transaction, oneshot::Sender<Result<()>>);

pub(crate) struct Writer {
    db: Connection,
    options: Options,
    relay: HintRelay,
    health: Arc<Health>,
    /// The size of the largest write that has failed since a check last passed.
    failed_bytes: usize,
    upkeep: Upkeep,
}

/// The state of the upkeep that runs between commits.
struct Upkeep {
    due: Instant,
    has_written: bool,
    shrinking: bool,
    log_saved: bool,
}

impl Writer {
    pub fn open(options: Options, hub: HintHub, health: Arc<Health>) -> Result<Self> {
        connection::report_waits_to(Arc::clone(&health));
        // SQLite takes a file of one byte for an empty one, and would overwrite it.
        if options.path.as_ref().is_some_and(|path| path.metadata().is_ok_and(|file| file.len() == 1)) {
            return Err(EngineError::configuration("the file is not a SQLite database"));
        }
        let db = connection::open(&options, true).map_err(engine_error)?;
        schema::version(&db)?;
        connection::set_up_writer(&db, &options).map_err(engine_error)?;
        schema::migrate(&db)?;
        let relay = HintRelay::new(&db, hub).map_err(engine_error)?;
        if let Some(path) = &options.path {
            health.files.get_or_init(|| OpenFiles::of(path));
        }
        let upkeep =
            Upkeep { due: Instant::now() + UPKEEP_EVERY, has_written: false, shrinking: false, log_saved: false };
        Ok(Self { db, options, relay, health, failed_bytes: 0, upkeep })
    }

    pub fn serve(mut self, requests: &Receiver<Request>) {
        loop {
            self.run_upkeep();
            self.health.set_locked_out(false);
            let pause = if self.options.path.is_some() { self.relay.pause() } else { Duration::MAX };
            let first = match requests.recv_timeout(pause) {
                Ok(request) => request,
                Err(RecvTimeoutError::Disconnected) => return drop(self.check_files()),
                Err(RecvTimeoutError::Timeout) => {
                    // A missed hint only costs time.
                    let _ = self.relay.receive(&self.db);
                    continue;
                }
            };
            let (mut group, mut checks, mut closed) = (Vec::new(), Vec::new(), None);
            for request in std::iter::once(first).chain(requests.try_iter()).take(TRANSACTIONS_PER_COMMIT) {
                match request {
                    // Nobody waits for the answer. If this is a claim, its work would stay leased to nobody until the
                    // lease ran out.
                    Request::Write(_, reply) if reply.is_closed() => {}
                    Request::Write(transaction, reply) => group.push((transaction, reply)),
                    Request::DbCall(call) => call(Ok(&self.db)),
                    Request::Check(reply) => checks.push(reply),
                    Request::Close(reply) => {
                        closed = Some(reply);
                        break;
                    }
                }
            }
            self.commit_group(group);
            if !checks.is_empty() {
                let answer = self.check();
                checks.into_iter().for_each(|reply| drop(reply.send(answer.clone())));
            }
            if let Some(reply) = closed {
                drop(self.check_files());
                drop(self);
                let _ = reply.send(());
                return;
            }
        }
    }

    fn commit_group(&mut self, mut group: Vec<Pending>) {
        if group.is_empty() {
            return;
        }
        self.upkeep.has_written = true;
        let mut bytes = 0;
        match self.commit(&mut group, &mut bytes) {
            // The failure may be due to one of the group, such as one that alone would fill the disk. So try each by
            // itself.
            Err(error) if group.len() > 1 && !matches!(error, EngineError::Contention { .. }) => {
                group.into_iter().for_each(|pending| self.commit_group(vec![pending]));
            }
            result => {
                if let Err(error) = &result {
                    self.failed_bytes = self.failed_bytes.max(bytes);
                    self.note_failure(error);
                }
                group.into_iter().for_each(|(_, reply)| drop(reply.send(result.clone())));
            }
        }
    }

    fn commit(&mut self, group: &mut [Pending], bytes: &mut usize) -> Result<()> {
        if self.health.recheck_files().is_err() {
            self.check_files()?;
        }
        let Self { db, options, relay, health, .. } = self;
        let mut usable = Ok(());
        let hints = in_sqlite_transaction(db, "BEGIN IMMEDIATE", || {
            health.set_locked_out(false);
            // Any error rolls back, and `usable` says why.
            usable = schema::check(db);
            if usable.is_err() {
                return Err(rusqlite::Error::InvalidQuery);
            }
            relay.receive(db)?;
            let mut hints = HintSet::default();
            for (transaction, _) in group {
                let (changes, packs) = load::decide(db, options, transaction)?;
                write::apply(db, &changes, &packs, bytes)?;
                hints.extend(changes.hints);
            }
            let hints = if hints.is_empty() { None } else { relay.leave(db, &hints).map(|()| Some(hints))? };
            // The files are checked last, since they may have been moved during a long wait for the lock.
            usable = health.check_files();
            if usable.is_ok() { Ok(hints) } else { Err(rusqlite::Error::InvalidQuery) }
        });
        if hints.is_err() {
            self.check_files().and(usable)?;
        }
        if let Some(hints) = hints.map_err(engine_error)? {
            self.relay.committed(hints);
        }
        Ok(())
    }

    fn note_failure(&self, error: &EngineError) {
        self.health.warn(error);
        if error.code() == "store_full" {
            // After a checkpoint the log starts again at its beginning, in space that it already has.
            let _ = space::checkpoint(&self.db, "PASSIVE");
        }
    }

    /// Tries a write as large as the largest that has failed, so that a store which refuses real work does not pass.
    fn check(&mut self) -> Result<()> {
        self.check_files().and_then(|()| schema::check(&self.db))?;
        // A write that could never fit must not fail the check for good.
        let half = self.options.max_size_bytes.and_then(|most| usize::try_from(most / 2).ok()).unwrap_or(usize::MAX);
        let bytes = (self.failed_bytes + SMALL_WRITE_BYTES).min(limits::PAYLOAD_BYTES + SMALL_WRITE_BYTES).min(half);
        let tried = with_busy_timeout(LONG_WAIT, || space::try_writing(&self.db, bytes));
        tried.map_err(engine_error).inspect_err(|error| self.note_failure(error))?;
        self.failed_bytes = 0;
        self.health.recovered();
        Ok(())
    }

    /// Checks the files. When one is first found missing, it copies the log into the database, which lacks the latest
    /// commits.
    fn check_files(&mut self) -> Result<()> {
        let checked = self.health.check_files();
        let saved = mem::replace(&mut self.upkeep.log_saved, checked.is_err());
        if let Some(files) = self.health.files.get().filter(|_| checked.is_err() && !saved)
            && let Err(error) = with_busy_timeout(LONG_WAIT, || files.save_log(&self.db))
        {
            tracing::warn!(%error, "could not checkpoint the write-ahead log");
        }
        checked
    }

    /// Watches over the files and their size, whether or not anything is being written.
    fn run_upkeep(&mut self) {
        let started = Instant::now();
        if started < self.upkeep.due {
            return;
        }
        let in_place = self.check_files().is_ok();
        let (has_written, was_shrinking) =
            (mem::take(&mut self.upkeep.has_written), mem::take(&mut self.upkeep.shrinking));
        if let Some(files) = self.health.files.get().filter(|_| in_place) {
            let (bounded, shrunk) = with_busy_timeout(UPKEEP_BUSY_TIMEOUT, || {
                (has_written.then(|| space::bound_log(&self.db, files)), space::shrink(&self.db, files, was_shrinking))
            });
            if let Some(Err(error)) = bounded {
                tracing::warn!(%error, "could not checkpoint the write-ahead log");
            }
            // A step that meets a lock or a full disk is taken again the next time.
            self.upkeep.shrinking = shrunk.unwrap_or(false);
        }
        // Shrinking leaves the write lock to others for at least half of the time.
        self.upkeep.due = Instant::now() + if self.upkeep.shrinking { started.elapsed() } else { UPKEEP_EVERY };
    }
}
