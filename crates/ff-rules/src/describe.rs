//! Executions as callers see them, with the reason why each is not running.

use std::collections::BTreeMap;

use ff_core::{Condition, Execution, ExecutionId, Lease, LiveWorker, Reason, State, limits};

use crate::{
    Ruling, Txn, admission,
    record::{Exec, keys},
    select::is_paused,
    storage::Queue,
    txn::both,
};

/// Describes executions, working out the reason of each queue once.
#[derive(Default)]
pub(crate) struct Describer {
    workers: Option<Vec<LiveWorker>>,
    reasons: BTreeMap<Queue, Option<Reason>>,
}

/// Describes those of these executions that exist.
pub(crate) fn describe_all(tx: &mut Txn<'_>, ids: &[ExecutionId]) -> Ruling<Vec<Execution>> {
    tx.need(ids.iter().copied())?;
    let mut describer = Describer::default();
    let described = tx.each(ids, |tx, id| tx.find(*id)?.map(|found| describer.describe(tx, &found)).transpose())?;
    Ok(described.into_iter().flatten().collect())
}

impl Describer {
    pub fn describe(&mut self, tx: &mut Txn<'_>, execution: &Exec) -> Ruling<Execution> {
        let (spec, member) = (&execution.spec, execution.member.as_ref());
        let lease = execution.lease.as_ref().zip(execution.attempt.as_ref());
        Ok(spec
            .options()
            .describe(execution.id, execution.state, spec.created_at)
            .reason(self.reason(tx, execution)?)
            .priority(execution.priority)
            .tags(execution.tags.clone())
            .run_at(execution.run_at.filter(|_| execution.state == State::Delayed))
            .deadline_at(execution.deadline_at)
            .ended_at(execution.ended_at)
            .attempt(execution.current_attempt_index())
            .attempts_started(execution.attempts_started())
            .reclaims(execution.reclaims)
            .error(execution.error.clone())
            .progress(execution.progress.clone())
            .lease(lease.map(|(lease, attempt)| Lease::new(&*attempt.worker, execution.epoch, lease.expires_at)))
            .wait(execution.wait.as_deref().cloned())
            .flow_id(member.map(|member| member.flow))
            .name(member.map(|member| member.name.clone()))
            .parent_id(member.and_then(|member| member.parent)))
    }

    fn reason(&mut self, tx: &mut Txn<'_>, execution: &Exec) -> Ruling<Option<Reason>> {
        Ok(match (execution.state, &execution.wait) {
            (State::Blocked, _) if execution.parked => Some(Reason::Route),
            (State::Blocked, _) => Some(Reason::Dependencies),
            (State::Suspended, None) => Some(Reason::Children),
            (State::Suspended, Some(wait)) if wait.condition == Condition::Timeout && !wait.escalated => None,
            (State::Suspended, Some(_)) => Some(Reason::Signal),
            (State::Delayed, _) if execution.attempt.is_some() && execution.open_attempt().is_none() => {
                Some(Reason::Retry)
            }
            _ if execution.is_ready() => match self.reasons.get(&execution.queue()) {
                Some(reason) => *reason,
                None => {
                    let reason = self.queue_reason(tx, execution)?;
                    *self.reasons.entry(execution.queue()).or_insert(reason)
                }
            },
            _ => None,
        })
    }

    fn queue_reason(&mut self, tx: &mut Txn<'_>, execution: &Exec) -> Ruling<Option<Reason>> {
        let (held, capable) = both(held_back(tx, execution), self.has_capable_worker(tx, execution))?;
        Ok(held.or((!capable).then_some(Reason::NoCapableWorker)))
    }

    fn has_capable_worker(&mut self, tx: &mut Txn<'_>, execution: &Exec) -> Ruling<bool> {
        let workers = match &mut self.workers {
            Some(workers) => workers,
            unread => unread.insert(tx.scan(&keys::workers(), None, limits::BATCH)?.items),
        };
        let spec = &execution.spec;
        let can_run = |worker: &LiveWorker| worker.profile.can_run(&spec.lane, &spec.kind, &spec.capabilities);
        Ok(workers.iter().any(|worker| worker.expires_at() > tx.now && can_run(worker)))
    }
}

/// Why no claim would take this queued execution, whoever made it.
pub(crate) fn held_back(tx: &mut Txn<'_>, execution: &Exec) -> Ruling<Option<Reason>> {
    let limits = both(admission::spent_budget(tx, &execution.spec), admission::is_throttled(tx, &execution.spec));
    Ok(match both(is_paused(tx, &execution.spec.lane), limits)? {
        (true, _) => Some(Reason::Paused),
        (_, (Some(_), _)) => Some(Reason::Budget),
        (_, (_, true)) => Some(Reason::Quota),
        _ => None,
    })
}
