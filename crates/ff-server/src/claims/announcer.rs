//! Announces the workers that only claim, so that their lanes do not read as having no capable worker.

use std::{
    collections::{BTreeSet, HashMap},
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use ff_core::{ClaimRequest, WorkerProfile, limits};

use crate::caller::Caller;

/// How long a worker counts as alive after its last claim, or its lease length if that is longer.
const LIFETIME: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(crate) struct Announcer(Mutex<Workers>);

#[derive(Default)]
struct Workers {
    by_id: HashMap<String, Vec<Announced>>,
    swept_at: Option<Instant>,
}

/// One combination of lane, kinds and capabilities that a worker claims with.
struct Announced {
    request: ClaimRequest,
    at: Instant,
}

impl Announcer {
    /// How often a worker that keeps claiming is announced again.
    pub(crate) const REFRESH: Duration = Duration::from_secs(20);

    /// A failure is only logged, so that the claim still goes ahead.
    pub(crate) async fn announce(&self, caller: &Caller, request: &ClaimRequest) {
        let Some(profile) = self.note(caller, request) else { return };
        let register = async {
            caller.check_worker(&profile.id).await?;
            caller.store().register_worker(profile).await
        };
        if let Err(error) = register.await {
            tracing::warn!(%error, "a worker was not announced");
        }
    }

    /// Returns the worker's profile, unless it was recently announced with this lane, kinds and capabilities.
    fn note(&self, caller: &Caller, request: &ClaimRequest) -> Option<WorkerProfile> {
        let mut workers = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if workers.swept_at.is_none_or(|at| at.elapsed() > Self::REFRESH) {
            workers.swept_at = Some(Instant::now());
            workers.by_id.retain(|_, ways| {
                ways.retain(|way| way.at.elapsed() < LIFETIME);
                !ways.is_empty()
            });
        }
        let ways = workers.by_id.entry(request.worker.clone()).or_default();
        let same = |way: &Announced| {
            let known = &way.request;
            known.lane == request.lane && known.kinds == request.kinds && known.capabilities == request.capabilities
        };
        if ways.iter().any(|way| same(way) && way.at.elapsed() < Self::REFRESH) {
            return None;
        }
        ways.retain(|way| !same(way));
        ways.push(Announced { request: request.clone(), at: Instant::now() });
        let reachable = ways.iter().map(|way| &way.request).filter(|known| caller.permit.reaches(&known.lane));
        Some(profile(&request.worker, &reachable.collect::<Vec<_>>()))
    }

    /// Lets the worker's next claim announce it again.
    pub(crate) fn forget(&self, worker: &str) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).by_id.remove(worker);
    }
}

fn profile(worker: &str, requests: &[&ClaimRequest]) -> WorkerProfile {
    let union = |part: fn(&ClaimRequest) -> &[String]| {
        Vec::from_iter(requests.iter().flat_map(|request| part(request)).cloned().collect::<BTreeSet<_>>())
    };
    let takes_any_kind = requests.iter().any(|request| request.kinds.is_empty());
    let longest_lease = requests.iter().map(|request| request.lease_ms).max().unwrap_or(limits::DEFAULT_LEASE_MS);
    WorkerProfile::new(worker, union(|request| std::slice::from_ref(&request.lane)))
        .kinds(if takes_any_kind { Vec::new() } else { union(|request| &request.kinds) })
        .capabilities(union(|request| &request.capabilities))
        .ttl_ms(longest_lease.max(ff_core::millis(LIFETIME)))
}
