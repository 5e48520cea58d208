//! The deployment that is read, and the checks that it stands still.

use ff_core::{Cursor, State, all_pages};

use crate::{
    Error, Result,
    store::{Batches, Store},
};

pub(crate) struct Source {
    store: Store,
    executions: u64,
    last_event: Cursor,
}

impl Source {
    pub async fn open(url: &str) -> Result<Self> {
        let store = Store::open(url).await?;
        // Items carry neither expired leases nor the flows' backlog, so both are worked off first.
        while store.backend.maintain().await?.next_due_ms == Some(0) {}
        let last_event = store.backend.read_events(&Cursor::default(), 1).await?.cursor;
        let lanes = all_pages(|page| store.backend.list_lanes(page)).await?;
        if let Some(lane) = lanes.iter().find(|lane| lane.counts.contains_key(&State::Active)) {
            let lane = &lane.name;
            let detail = format!("the lane {lane:?} has live leases; stop its workers and let their leases end");
            return Err(Error::InUse { detail });
        }
        Ok(Self { store, executions: lanes.iter().flat_map(|lane| lane.counts.values()).sum(), last_event })
    }

    pub fn executions(&self) -> u64 {
        self.executions
    }

    /// Fails if anything happened to an execution meanwhile, since the items then fit no single moment.
    pub async fn drain_into<F: Future<Output = Result<()>>>(self, take: impl FnOnce(Batches) -> F) -> Result<()> {
        self.store.give_out(take).await?;
        if !self.store.backend.read_events(&self.last_event, 1).await?.events.is_empty() {
            let detail = "the deployment changed while it was read; stop its producers and servers too".into();
            return Err(Error::InUse { detail });
        }
        self.store.close().await
    }
}
