//! Live workers, and the executions parked until one can run them.

use ff_core::{ExecutionId, LiveWorker, Page, PageRequest, State, StateKind, WorkerProfile, limits};

use crate::{
    Ruling, Txn,
    control::wrong_state,
    record::{Exec, keys},
    storage::{Search, TimerClass},
    transition,
};

/// Announces a worker and frees up to a page of parked executions in each of its lanes.
pub fn register_worker(tx: &mut Txn<'_>, profile: &WorkerProfile) -> Ruling<()> {
    tx.each(&profile.lanes, |tx, lane| {
        let runnable =
            |sample: &&Exec| sample.parked && profile.can_run(lane, &sample.spec.kind, &sample.spec.capabilities);
        let queues: Vec<_> = tx.search_routes(lane)?.iter().filter(runnable).map(Exec::queue).collect();
        if queues.is_empty() {
            return Ok(());
        }
        for id in tx.search(Search::Ready { lane: lane.clone(), queues, limit: limits::PAGE as u32 })? {
            if let Some(mut execution) = transition::load_or_set_aside(tx, *id)?.filter(|execution| execution.parked) {
                transition::enqueue(&mut execution, None, tx.now);
                tx.save(execution);
            }
        }
        Ok(())
    })?;
    let worker = LiveWorker::new(profile.clone(), tx.now);
    tx.put_timed(keys::workers().at(&profile.id), &worker, Some(TimerClass::Due.at(worker.expires_at())));
    Ok(())
}

/// Withdraws a worker's announcement.
pub fn deregister_worker(tx: &mut Txn<'_>, worker: &str) -> Ruling<()> {
    tx.delete(keys::workers().at(worker));
    Ok(())
}

/// Live workers by id.
pub fn list_workers(tx: &mut Txn<'_>, request: &PageRequest) -> Ruling<Page<LiveWorker>> {
    let mut page = tx.page(&keys::workers(), request, |worker| worker.profile.id.clone().into_bytes())?;
    page.items.retain(|worker| worker.expires_at() > tx.now);
    Ok(page)
}

/// Parks a waiting execution.
pub fn block_route(tx: &mut Txn<'_>, id: ExecutionId) -> Ruling<()> {
    let execution = tx.execution(id)?;
    if !execution.is_ready() && !execution.parked {
        return Err(wrong_state(StateKind::NotEligible, &execution, "only queued work can be parked").into());
    }
    tx.save(Exec { state: State::Blocked, parked: true, ..execution });
    Ok(())
}
