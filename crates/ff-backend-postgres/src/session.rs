//! Statements and transaction boundaries on one connection.

use std::{
    fmt::Write,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use ff_core::EngineError;
use sqlx::{
    Arguments, AssertSqlSafe, Encode, Executor, PgConnection, Postgres, Type,
    postgres::{PgArguments, PgRow},
};

use crate::error::{Fault, Mismatch};

/// A statement gets a millisecond more for each so many bytes that it sends.
const BYTES_PER_MS: u64 = 256;

/// The settings and facts about the database that every statement needs.
#[derive(Clone)]
pub(crate) struct Context {
    pub namespace: String,
    pub timeout: Duration,
    /// Connections go through a pooler, so only the statements of one transaction are sure to reach the same server
    /// connection.
    pub behind_pooler: bool,
    /// Set once a pooler has been detected, or a statement has failed in a way that only a pooler causes.
    pub met_pooler: Arc<AtomicBool>,
    /// Identifies the deployment that the schema held when this process first looked.
    pub deployment: Arc<OnceLock<i64>>,
}

impl Context {
    /// How long a call may wait for locks.
    pub fn lock_wait(&self) -> Duration {
        self.timeout / 2
    }
}

/// Calls of the schema's functions, with their arguments.
#[derive(Default)]
pub(crate) struct Statement {
    pub sql: String,
    arguments: PgArguments,
    unencodable: Option<sqlx::Error>,
    /// About how much it sends and receives. A larger statement gets a longer timeout.
    pub bytes: usize,
}

impl Statement {
    /// Opens a call, to be followed by its arguments and [`end_call`](Self::end_call).
    pub fn call(&mut self, context: &Context, function: &str) -> &mut Self {
        // A namespace has no quotes in it.
        let _ = write!(self.sql, "\"{}\".{function}(", context.namespace);
        self
    }

    pub fn bind<'q>(&mut self, value: impl Encode<'q, Postgres> + Type<Postgres>) -> &mut Self {
        if let Err(error) = self.arguments.add(value) {
            self.unencodable = Some(sqlx::Error::Encode(error));
        }
        let separator = if self.sql.ends_with('(') { "" } else { "," };
        let _ = write!(self.sql, "{separator}${}", self.arguments.len());
        self
    }

    /// Binds an array with one element for each row.
    pub fn column<'q, R, T>(&mut self, rows: impl IntoIterator<Item = R>, field: impl FnMut(R) -> T) -> &mut Self
    where
        Vec<T>: Encode<'q, Postgres> + Type<Postgres>,
    {
        self.bind(rows.into_iter().map(field).collect::<Vec<_>>())
    }

    pub fn end_call(&mut self) {
        self.sql.push(')');
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Idle,
    Open,
    /// The commit was sent, so nobody here knows whether it happened.
    Committing,
    /// Inside the caller's transaction, which the caller commits or rolls back.
    CallerOwned,
}

pub(crate) struct Session<'c> {
    connection: &'c mut PgConnection,
    pub context: &'c Context,
    stage: Stage,
    lock_wait: Duration,
}

impl<'c> Session<'c> {
    pub fn new(connection: &'c mut PgConnection, context: &'c Context) -> Self {
        Self { connection, context, stage: Stage::Idle, lock_wait: context.lock_wait() }
    }

    pub fn in_caller_transaction(connection: &'c mut PgConnection, context: &'c Context) -> Self {
        Self { connection, context, stage: Stage::CallerOwned, lock_wait: context.lock_wait() }
    }

    pub fn is_caller_owned(&self) -> bool {
        self.stage == Stage::CallerOwned
    }

    pub fn may_have_committed(&self) -> bool {
        self.stage == Stage::Committing
    }

    /// Opens a transaction that may lock and write about `bytes`, unless one is open.
    ///
    /// The server ends it if this process stalls, so that a paused worker does not hold its locks for ever. The idle
    /// timeout does not cover a server that is blocked while sending a reply, so `tcp_user_timeout` is set too.
    pub async fn begin(&mut self, bytes: usize) -> Result<(), Fault> {
        let (wait_ms, stall_ms) = (self.lock_wait_ms(), self.allowance(bytes).as_millis());
        self.open(format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = {wait_ms}; \
             SET LOCAL idle_in_transaction_session_timeout = {stall_ms}; SET LOCAL tcp_user_timeout = {stall_ms}"
        ))
        .await
    }

    /// Opens a transaction that reads one snapshot, unless one is open.
    pub async fn begin_snapshot(&mut self) -> Result<(), Fault> {
        self.open("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY".to_owned()).await
    }

    async fn open(&mut self, sql: String) -> Result<(), Fault> {
        if self.stage == Stage::Idle {
            self.stage = Stage::Open;
            self.script(sql).await?;
        }
        Ok(())
    }

    pub async fn commit(&mut self) -> Result<(), Fault> {
        if self.stage == Stage::Open {
            self.stage = Stage::Committing;
            self.script("COMMIT".to_owned()).await?;
            self.stage = Stage::Idle;
        }
        Ok(())
    }

    /// Ends a transaction that has failed or has written nothing. Unlike a commit, it does not wait for the disk.
    pub async fn roll_back(&mut self) -> Result<(), Fault> {
        if matches!(self.stage, Stage::Open | Stage::Committing) {
            self.script("ROLLBACK".to_owned()).await?;
            self.stage = Stage::Idle;
        }
        Ok(())
    }

    /// Sends the changes. A single statement outside a database transaction commits by itself, which saves the round
    /// trips of `BEGIN` and `COMMIT`.
    pub async fn write(&mut self, statements: Vec<Statement>) -> Result<(), Fault> {
        let alone = statements.len() == 1 && self.stage == Stage::Idle && !self.context.behind_pooler;
        for mut statement in statements {
            if alone {
                let limit = format!("SELECT set_config('lock_timeout', '{}', true), ", self.lock_wait_ms());
                statement.sql = statement.sql.replacen("SELECT ", &limit, 1);
                self.stage = Stage::Committing;
            } else {
                self.begin(statement.bytes).await?;
            }
            let written = self.fetch(statement).await;
            if alone && !matches!(written, Err(Fault::Lost(_))) {
                self.stage = Stage::Idle;
            }
            written?;
        }
        Ok(())
    }

    pub async fn fetch(&mut self, statement: Statement) -> Result<Vec<PgRow>, Fault> {
        if let Some(error) = statement.unencodable {
            return Err(EngineError::invalid(format!("postgres: {error}")).into());
        }
        if self.context.behind_pooler {
            self.begin(statement.bytes).await?;
        }
        let query = sqlx::query_with(AssertSqlSafe(statement.sql), statement.arguments);
        let allowance = self.allowance(statement.bytes);
        let rows =
            within(allowance, query.persistent(!self.context.behind_pooler).fetch_all(&mut *self.connection)).await;
        if rows.as_ref().is_err_and(|fault| fault.mismatch() == Some(Mismatch::Pooler)) {
            self.context.met_pooler.store(true, Ordering::Relaxed);
        }
        rows
    }

    /// Runs SQL without parameters. It must contain no text from a user, apart from the checked namespace.
    pub async fn script(&mut self, sql: String) -> Result<Vec<PgRow>, Fault> {
        self.script_within(self.context.timeout, sql).await
    }

    pub async fn script_within(&mut self, allowance: Duration, sql: String) -> Result<Vec<PgRow>, Fault> {
        within(allowance, self.connection.fetch_all(sqlx::raw_sql(AssertSqlSafe(sql)))).await
    }

    pub fn lock_wait_ms(&self) -> u128 {
        // Zero would mean no limit.
        self.lock_wait.as_millis().max(1)
    }

    /// Applies to the transactions that begin after it.
    pub fn limit_lock_wait(&mut self, wait: Duration) {
        self.lock_wait = wait;
    }

    fn allowance(&self, bytes: usize) -> Duration {
        self.context.timeout + Duration::from_millis(bytes as u64 / BYTES_PER_MS)
    }
}

async fn within<T>(allowance: Duration, call: impl Future<Output = sqlx::Result<T>>) -> Result<T, Fault> {
    match tokio::time::timeout(allowance, call).await {
        Ok(result) => Ok(result?),
        Err(_) => Err(Fault::Lost(EngineError::Timeout { op: "a Postgres statement", elapsed: allowance })),
    }
}
