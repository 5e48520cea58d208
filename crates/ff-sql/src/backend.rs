//! The backend over any SQL store.

use std::{any::Any, fmt, sync::Arc};

use ff_core::{Fence, Handle, Result, SigningKey};
use ff_rules::{Ruling, Txn, signal};

use crate::{Store, Transaction, contention::Contended};

/// The engine on a SQL store. Clones share the store.
#[derive(Clone)]
pub struct SqlBackend {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) contended: Arc<Contended>,
}

impl SqlBackend {
    /// Runs the engine on `store`.
    #[doc(hidden)]
    pub fn new(store: impl Store) -> Self {
        Self { store: Arc::new(store), contended: Arc::default() }
    }

    /// The store, if it is an `S`.
    #[doc(hidden)]
    pub fn store<S: Store>(&self) -> Option<&S> {
        (&*self.store as &dyn Any).downcast_ref()
    }

    /// Installs a random signing key unless there is one, and says whether it did.
    #[doc(hidden)]
    pub async fn seed_keys(&self) -> Result<bool> {
        let key = SigningKey::generate()?;
        Ok(!self.write(move |tx| signal::seed_signing_key(tx, &key)).await?.already_seeded)
    }

    pub(crate) fn write<T: Send + 'static>(
        &self,
        rule: impl Fn(&mut Txn<'_>) -> Ruling<T> + Send + 'static,
    ) -> impl Future<Output = Result<T>> {
        self.run(Transaction::write(rule))
    }

    pub(crate) fn read<T: Send + 'static>(
        &self,
        rule: impl Fn(&mut Txn<'_>) -> Ruling<T> + Send + 'static,
    ) -> impl Future<Output = Result<T>> {
        self.run(Transaction::read(rule))
    }

    pub(crate) async fn run<T>(&self, (transaction, answer): (Transaction, crate::Answer<T>)) -> Result<T> {
        self.store.run(transaction).await?;
        answer.take()
    }

    pub(crate) fn fence(&self, handle: &Handle) -> Result<Fence> {
        handle.fence_for(self.store.tag())
    }
}

impl fmt::Debug for SqlBackend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SqlBackend").field(&self.store.tag()).finish()
    }
}
