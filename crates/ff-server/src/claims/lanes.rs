use std::{
    collections::HashMap,
    sync::{Mutex, PoisonError},
};

use ff_core::{Claimed, Fence};

const MOST: usize = 50_000;

/// The lanes of leases given to confined callers, so that checking their writes needs no read of the store.
/// A lease that is missing here is looked up there.
#[derive(Default)]
pub(crate) struct LeasedLanes(Mutex<HashMap<Fence, String>>);

impl LeasedLanes {
    pub(crate) fn remember(&self, tasks: &[Claimed]) {
        let mut lanes = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if lanes.len() >= MOST {
            lanes.clear();
        }
        lanes.extend(tasks.iter().filter_map(|task| Some((task.handle.fence().ok()?, task.lane.clone()))));
    }

    pub(crate) fn get(&self, fence: &Fence) -> Option<String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get(fence).cloned()
    }
}
