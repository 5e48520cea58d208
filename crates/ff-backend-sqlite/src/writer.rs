//! The thread that writes. Jobs that arrive while it commits share its next transaction, and so its next `fsync`.

use std::{
    path::PathBuf,
    sync::mpsc::{Receiver, RecvTimeoutError},
    time::{Duration, Instant},
};

use ff_core::{EngineError, HintHub, HintSet, Result};
use ff_sql::Job;
use rusqlite::Connection;
use tokio::sync::oneshot;

use crate::{
    connection::{self, WAL_BYTES, transaction, with_patience},
    error::engine_error,
    hints::HintRelay,
    load,
    options::Options,
    readers::Errand,
    schema, write,
};

const JOBS_PER_COMMIT: usize = 512;
const WAL_CHECK_EVERY: Duration = Duration::from_millis(250);
const CHECKPOINT_PATIENCE: Duration = Duration::from_millis(50);

pub(crate) enum Request {
    Write(Job, oneshot::Sender<Result<()>>),
    /// Runs outside any transaction.
    Errand(Errand),
    Close(oneshot::Sender<()>),
}

type Pending = (Job, oneshot::Sender<Result<()>>);

pub(crate) struct Writer {
    db: Connection,
    options: Options,
    relay: HintRelay,
    wal: Option<PathBuf>,
    wal_checked: Instant,
}

impl Writer {
    pub fn open(options: Options, hub: HintHub) -> Result<Self> {
        // SQLite takes a file of one byte for an empty one, and would overwrite it.
        if options.path.as_ref().is_some_and(|path| path.metadata().is_ok_and(|file| file.len() == 1)) {
            return Err(EngineError::configuration("the file is not a SQLite database"));
        }
        let db = connection::open(&options).map_err(engine_error)?;
        schema::version(&db)?;
        connection::set_up_writer(&db, &options).map_err(engine_error)?;
        schema::migrate(&db)?;
        let relay = HintRelay::new(&db, hub).map_err(engine_error)?;
        let wal = db.path().filter(|path| !path.is_empty()).map(|path| format!("{path}-wal").into());
        Ok(Self { db, options, relay, wal, wal_checked: Instant::now() })
    }

    pub fn serve(mut self, requests: &Receiver<Request>) {
        loop {
            let first = match requests.recv_timeout(if self.wal.is_some() { self.relay.pause() } else { Duration::MAX })
            {
                Ok(request) => request,
                Err(RecvTimeoutError::Disconnected) => return,
                Err(RecvTimeoutError::Timeout) => {
                    // A missed hint only costs time.
                    let _ = self.relay.receive(&self.db);
                    continue;
                }
            };
            let (mut group, mut closed) = (Vec::new(), None);
            for request in std::iter::once(first).chain(requests.try_iter()).take(JOBS_PER_COMMIT) {
                match request {
                    // Its caller has gone, and a claim made for nobody would wait out its lease.
                    Request::Write(_, reply) if reply.is_closed() => {}
                    Request::Write(job, reply) => group.push((job, reply)),
                    Request::Errand(errand) => errand(Ok(&self.db)),
                    Request::Close(reply) => {
                        closed = Some(reply);
                        break;
                    }
                }
            }
            self.commit_group(group);
            if let Some(reply) = closed {
                drop(self);
                let _ = reply.send(());
                return;
            }
            self.bound_wal();
        }
    }

    fn commit_group(&mut self, mut group: Vec<Pending>) {
        if group.is_empty() {
            return;
        }
        match self.commit(&mut group) {
            // One job may be at fault, as when it alone would fill the disk.
            Err(error) if group.len() > 1 && !matches!(error, EngineError::Contention { .. }) => {
                group.into_iter().for_each(|pending| self.commit_group(vec![pending]));
            }
            result => group.into_iter().for_each(|(_, reply)| drop(reply.send(result.clone()))),
        }
    }

    fn commit(&mut self, group: &mut [Pending]) -> Result<()> {
        let Self { db, options, relay, .. } = self;
        let hints = transaction(db, "BEGIN IMMEDIATE", || {
            relay.receive(db)?;
            let mut hints = HintSet::default();
            for (job, _) in group {
                let (changes, packs) = load::decide(db, options, job)?;
                write::apply(db, &changes, &packs)?;
                hints.extend(changes.hints);
            }
            if hints.is_empty() { Ok(None) } else { relay.leave(db, &hints).map(|()| Some(hints)) }
        });
        if let Some(hints) = hints.map_err(engine_error)? {
            relay.committed(hints);
        }
        Ok(())
    }

    /// Automatic checkpoints never restart the log while readers overlap. This one waits briefly for them.
    fn bound_wal(&mut self) {
        let Some(wal) = self.wal.as_ref().filter(|_| self.wal_checked.elapsed() >= WAL_CHECK_EVERY) else { return };
        if std::fs::metadata(wal).is_ok_and(|file| file.len() > WAL_BYTES)
            && let Err(error) =
                with_patience(CHECKPOINT_PATIENCE, || self.db.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)"))
        {
            tracing::warn!(%error, "could not checkpoint the write-ahead log");
        }
        self.wal_checked = Instant::now();
    }
}
