//! Sharing the application's own Postgres pool and transactions.

use std::sync::Arc;

use ff_backend_postgres::{
    PostgresBackend,
    sqlx::{PgPool, Postgres, Transaction},
};
use ff_core::{EngineError, ExecutionId, NewExecution, Submitted};

use crate::{Client, TraceContext};

impl Client {
    /// A client that borrows its connections from the application's pool, and leaves that pool open.
    ///
    /// The schema `namespace` must have been migrated, by [`migrate`](crate::migrate) or
    /// [`migrate_pool`](crate::migrate_pool). A URL without the option means `"flowfabric"`.
    pub async fn from_pool(pool: PgPool, namespace: &str) -> Result<Self, EngineError> {
        let backend = ff_backend_postgres::from_pool(pool, namespace).await?;
        crate::store::refuse_partial_import(&backend).await?;
        Ok(Self::new(Arc::new(backend)))
    }

    /// Submits work as part of the application's transaction, which must be on this client's Postgres database.
    ///
    /// A rollback leaves nothing, and a commit wakes a worker. A refusal leaves the transaction as it was.
    pub async fn submit_in(
        &self,
        transaction: &mut Transaction<'_, Postgres>,
        work: impl Into<NewExecution>,
    ) -> Result<ExecutionId, EngineError> {
        let submitted = self.submit_batch_in(transaction, [work]).await?.pop();
        Ok(submitted.ok_or_else(|| EngineError::corruption("the store did not answer a submission"))?.id)
    }

    /// Like [`submit_in`](Self::submit_in), for a batch as [`submit_batch`](Self::submit_batch) takes it.
    pub async fn submit_batch_in(
        &self,
        transaction: &mut Transaction<'_, Postgres>,
        batch: impl IntoIterator<Item = impl Into<NewExecution>>,
    ) -> Result<Vec<Submitted>, EngineError> {
        let backend = self.backend().as_any().downcast_ref::<PostgresBackend>();
        let backend =
            backend.ok_or_else(|| EngineError::invalid("only a Postgres backend can join a Postgres transaction"))?;
        let batch = batch.into_iter().map(|work| TraceContext::inherit(work.into())).collect();
        ff_backend_postgres::submit_in(backend, transaction, batch).await
    }
}
