//! Choosing what a claim takes. It looks at each route of the lane once, and at no execution that it could not take.

use std::collections::BTreeMap;

use ff_core::{ClaimRequest, ExecutionId, WhenSpent};

use crate::{
    Ruling, Txn, admission,
    record::{Exec, keys},
    storage::{Queue, Search},
    txn::both,
};

/// Executions that one claim fails for a spent budget.
const OVER_BUDGET_PER_CLAIM: u32 = 256;
/// Executions of a later release that one claim looks past. What is queued behind more waits for a newer worker.
const NEWER_PER_CLAIM: u32 = 256;

#[derive(Default)]
pub(crate) struct Selection {
    /// Admitted by their quotas and budgets, best first.
    pub chosen: Vec<ExecutionId>,
    /// Their budget is spent and fails its work.
    pub over_budget: Vec<ExecutionId>,
    /// Damaged executions at the head of a route. Until they are set aside, nothing says who may take that route's
    /// work.
    pub unreadable: Vec<ExecutionId>,
    /// More was locked than chosen. Other claims skipped the locked work, so they need a hint to look again.
    pub left_over: bool,
    /// A quota may admit more than it offered.
    pub cut_short: bool,
}

pub(crate) fn is_paused(tx: &mut Txn<'_>, lane: &str) -> Ruling<bool> {
    Ok(tx.row(&keys::paused().at(lane).raw, false)?.is_some())
}

pub(crate) fn select(tx: &mut Txn<'_>, request: &ClaimRequest) -> Ruling<Selection> {
    let mut selection = Selection::default();
    let (paused, routes) = both(is_paused(tx, &request.lane), tx.routes(&request.lane))?;
    if paused || request.max == 0 {
        return Ok(selection);
    }
    let mut by_quota: BTreeMap<Option<&str>, Vec<i64>> = BTreeMap::new();
    let behind_newer = samples_behind_newer(tx, &request.lane)?;
    tx.each(routes.iter().map(|sample| &**sample).chain(behind_newer), |tx, sample| {
        if sample.unreadable {
            selection.unreadable.push(sample.id);
        } else if !sample.parked && request.accepts(&sample.spec.kind, &sample.spec.capabilities) {
            match admission::spent_budget(tx, &sample.spec)? {
                None => {
                    let policy = sample.spec.quota.as_ref().map(|quota| quota.policy.as_str());
                    by_quota.entry(policy).or_default().push(sample.spec.route);
                }
                Some(WhenSpent::Fail) => {
                    selection.over_budget.extend(tx.ready(
                        &request.lane,
                        vec![sample.queue()],
                        OVER_BUDGET_PER_CLAIM,
                    )?);
                }
                Some(_) => {}
            }
        }
        Ok(())
    })?;
    let lines = tx.each(by_quota, |tx, (policy, routes)| match policy {
        Some(policy) => {
            let (mut line, cut_short) = admission::take_turns(tx, &request.lane, policy, &routes, request.max)?;
            line.retain(|id| !tx.is_newer(*id));
            selection.cut_short |= cut_short && !line.is_empty();
            Ok(line)
        }
        None => {
            let queues: Vec<_> = routes.into_iter().map(|route| Queue { route, tenant: 0 }).collect();
            let mut found = tx.ready(&request.lane, queues.clone(), request.max)?;
            if found.iter().any(|id| tx.is_newer(*id)) {
                found = tx.ready(&request.lane, queues, request.max + NEWER_PER_CLAIM)?;
            }
            Ok(found.iter().copied().filter(|id| !tx.is_newer(*id)).take(request.max as usize).collect())
        }
    })?;
    selection.over_budget.retain(|id| !tx.is_newer(*id));
    let offered: usize = lines.iter().map(Vec::len).sum();
    selection.chosen = merge(tx, lines, request.max as usize);
    selection.left_over = offered > selection.chosen.len();
    Ok(selection)
}

/// For each route whose sample a later release wrote, the first execution behind it that this release can read.
fn samples_behind_newer<'v>(tx: &mut Txn<'v>, lane: &str) -> Ruling<Vec<&'v Exec>> {
    let view = tx.view;
    let samples = tx.each(view.newer_routes.iter().filter(|(own, _)| own == lane), |tx, (_, queue)| {
        let found = tx.search(Search::Ready { lane: lane.into(), queues: vec![*queue], limit: NEWER_PER_CLAIM })?;
        Ok(found.iter().find(|id| !tx.is_newer(**id)).and_then(|id| tx.loaded(*id)))
    })?;
    Ok(samples.into_iter().flatten().collect())
}

/// Merges the lists by always taking the best of their first executions. Each list keeps its own order, which a quota's
/// turns have decided.
fn merge(tx: &Txn<'_>, mut lines: Vec<Vec<ExecutionId>>, max: usize) -> Vec<ExecutionId> {
    if lines.len() == 1 {
        return lines.swap_remove(0);
    }
    lines.iter_mut().for_each(|line| line.reverse());
    let order = |line: &[ExecutionId]| tx.current(*line.last()?).map(Exec::ready_order);
    std::iter::from_fn(|| lines.iter_mut().filter(|line| !line.is_empty()).min_by_key(|line| order(line))?.pop())
        .take(max)
        .collect()
}
