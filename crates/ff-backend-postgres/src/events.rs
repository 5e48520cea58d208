//! Reading the event log, and folding the changes that writers have appended.

use ff_core::Timestamp;
use ff_rules::storage::EventBatch;
use ff_sql::EventLog;
use sqlx::Row;

use crate::{
    database::Operation,
    error::Fault,
    schema::checked_clock,
    session::{Session, Statement},
};

pub(crate) struct ReadEvents {
    pub after: Option<i64>,
    pub limit: u32,
}

impl Operation for ReadEvents {
    type Output = EventLog;

    async fn attempt(&mut self, session: &mut Session<'_>) -> Result<EventLog, Fault> {
        // Positions are assigned in a transaction of their own and read after it has committed. Otherwise a crash could
        // undo positions that a reader has seen, and assign them to other events.
        call_alone(session, "sequence_events").await?;
        let mut statement = Statement::default();
        statement.sql.push_str("SELECT * FROM ");
        statement.call(session.context, "read_events_v2").bind(self.after).bind(self.limit as i32).end_call();
        statement.sql.push_str(" WHERE (SELECT ");
        checked_clock(session.context, &mut statement).end_call();
        statement.sql.push_str(") IS NOT NULL");
        let mut log = EventLog::default();
        for row in session.fetch(statement).await? {
            (log.trimmed, log.last) = (row.try_get(0)?, row.try_get(1)?);
            if let Some(position) = row.try_get(2)? {
                let (at, count) = (Timestamp::from_millis(row.try_get(3)?), row.try_get::<i32, _>(4)? as u32);
                log.batches.push((position, EventBatch { at, count, body: row.try_get(5)? }));
            }
        }
        Ok(log)
    }
}

/// Gives new events their positions, and merges the rows of `changes` into the counts and floors. Reads are correct
/// without it, but slow down as those rows pile up. The stored SQL function is named `settle`.
pub(crate) struct Fold;

impl Operation for Fold {
    type Output = ();

    async fn attempt(&mut self, session: &mut Session<'_>) -> Result<(), Fault> {
        call_alone(session, "settle").await
    }
}

/// Calls a function and commits within one message to the server. The lock on the event log is therefore never held
/// while the server waits for this process.
async fn call_alone(session: &mut Session<'_>, function: &str) -> Result<(), Fault> {
    let namespace = &session.context.namespace;
    let sql = format!("SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SELECT \"{namespace}\".{function}()");
    session.script(sql).await.map(drop)
}
