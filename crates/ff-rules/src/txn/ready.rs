//! Finding ready work. The store's index does not see this run's writes, so what earlier stages released is added here.

use std::{borrow::Cow, collections::BTreeSet};

use ff_core::ExecutionId;

use super::{Ruling, Txn};
use crate::{
    record::Exec,
    storage::{Queue, Search},
};

impl<'v> Txn<'v> {
    /// One queued execution from each route that the store has in a lane. They are not locked.
    pub(crate) fn search_routes(&mut self, lane: &str) -> Ruling<&'v [Exec]> {
        self.search(Search::Routes { lane: lane.to_owned() })?;
        Ok(self.view.routes.get(lane).map_or(&[], Vec::as_slice))
    }

    /// The same, with the routes that only released work has. Use them only to learn the routes.
    pub(crate) fn routes(&mut self, lane: &str) -> Ruling<Vec<Cow<'v, Exec>>> {
        let mut samples: Vec<_> = self.search_routes(lane)?.iter().map(Cow::Borrowed).collect();
        let mut known = self.stored_routes(lane);
        let released = self.released().filter(|work| work.spec.lane == lane && known.insert(work.queue().route));
        samples.extend(released.cloned().map(Cow::Owned));
        Ok(samples)
    }

    /// The first `limit` executions of these queues together. One that an earlier stage has ended may be among them.
    pub(crate) fn ready(&mut self, lane: &str, mut queues: Vec<Queue>, limit: u32) -> Ruling<Vec<ExecutionId>> {
        let in_queues = |work: &&Exec| work.spec.lane == lane && queues.contains(&work.queue());
        let released: Vec<_> = self.released().filter(in_queues).map(|work| work.id).collect();
        if released.is_empty() {
            return Ok(self.search(Search::Ready { lane: lane.to_owned(), queues, limit })?.to_vec());
        }
        // In a chain the released member is all there is, and asking the store would cost a round trip.
        let stored_routes = self.stored_routes(lane);
        queues.retain(|queue| stored_routes.contains(&queue.route));
        let stored =
            if queues.is_empty() { &[] } else { self.search(Search::Ready { lane: lane.into(), queues, limit })? };
        let mut all: Vec<_> = stored.iter().copied().chain(released).collect();
        all.sort_by_cached_key(|id| self.current(*id).map(Exec::ready_order));
        all.dedup();
        all.truncate(limit as usize);
        Ok(all)
    }

    fn released(&self) -> impl Iterator<Item = &Exec> {
        self.released.iter().filter_map(|id| self.current(*id))
    }

    fn stored_routes(&self, lane: &str) -> BTreeSet<i64> {
        if self.released.is_empty() {
            return BTreeSet::new();
        }
        let newer = self.view.newer_routes.iter().filter(|(own, _)| own == lane).map(|(_, queue)| queue.route);
        self.view.routes.get(lane).into_iter().flatten().map(|sample| sample.queue().route).chain(newer).collect()
    }
}
