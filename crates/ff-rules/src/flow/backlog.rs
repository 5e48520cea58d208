//! Working off a flow's backlog, and ending the flow when nothing is left.

use bytes::Bytes;
use ff_core::{CancelPolicy, EdgeState, ExecutionId, FlowId, FlowState, State};

use super::{cancel, edges, find, load, member, orphans, push, push_item, save};
use crate::{
    Ruling, Txn,
    record::{BacklogAction, BacklogItem, Exec, FlowRecord, keys},
    transition::load_or_set_aside,
};

/// How many records a backlog item handles before its remainder goes to the back of the backlog.
const PAGE: u32 = 500;
/// How many records one transaction handles. It gets one more for each execution that it changed itself, so that large
/// batches keep up.
const RECORDS_PER_TRANSACTION: u32 = 2_000;
/// Items can add further items. A wave is the items that were there when it began. Each wave costs a few round trips to
/// the store, so their number is limited too.
const WAVES: usize = 8;

/// Works off part of a flow's backlog, and says whether any is left.
pub fn advance_flow(tx: &mut Txn<'_>, id: FlowId) -> Ruling<bool> {
    load(tx, id)?;
    tx.touched_flows.insert(id);
    advance_touched(tx)?;
    Ok(load(tx, id)?.has_backlog())
}

/// Acts on a flow's due timer: its backlog, or the end of a draft's life.
pub(crate) fn tend(tx: &mut Txn<'_>, flow: FlowRecord) -> Ruling<()> {
    if flow.has_backlog() {
        tx.touched_flows.insert(flow.id);
    } else if flow.state == FlowState::Draft {
        cancel::flip(tx, flow, CancelPolicy::AllMembers);
    }
    Ok(())
}

pub(crate) fn advance_touched(tx: &mut Txn<'_>) -> Ruling<()> {
    if tx.touched_flows.is_empty() {
        return Ok(());
    }
    let mut allowance = RECORDS_PER_TRANSACTION + tx.saved_count() as u32;
    for _ in 0..WAVES {
        let mut wave = Vec::new();
        tx.each(tx.touched_flows.clone(), |tx, id| take_items(tx, id, &mut allowance, &mut wave))?;
        if wave.is_empty() {
            break;
        }
        tx.each(wave, |tx, (id, item)| run(tx, id, item))?;
    }
    tx.each(tx.touched_flows.clone(), end_if_done)?;
    tx.touched_flows.clear();
    Ok(())
}

fn take_items(tx: &mut Txn<'_>, id: FlowId, allowance: &mut u32, wave: &mut Vec<(FlowId, BacklogItem)>) -> Ruling<()> {
    let Some(mut flow) = find(tx, id)?.filter(|flow| flow.has_backlog() && *allowance > 0) else { return Ok(()) };
    let key = |number: u64| keys::backlog(id).at(number.to_be_bytes());
    let numbers = flow.head..flow.tail.min(flow.head + u64::from(*allowance));
    for item in tx.each(numbers, |tx, number| tx.peek(&key(number)))? {
        if *allowance == 0 {
            break;
        }
        *allowance = allowance.saturating_sub(item.as_ref().map_or(1, |item| item.size.clamp(1, PAGE)));
        tx.delete(key(flow.head));
        flow.head += 1;
        wave.extend(item.map(|item| (id, item)));
    }
    save(tx, flow);
    Ok(())
}

fn run(tx: &mut Txn<'_>, flow: FlowId, item: BacklogItem) -> Ruling<()> {
    let (after, limit) = (item.after.as_deref(), PAGE as usize);
    let next = match item.kind {
        BacklogAction::Start | BacklogAction::Cancel | BacklogAction::Review => {
            let found = tx.scan(&keys::members(flow), after, limit)?;
            let act = match item.kind {
                BacklogAction::Start => let_go,
                BacklogAction::Cancel => cancel::cancel_if_affected,
                _ => review,
            };
            for_each(tx, found.items.into_iter().map(|member| member.id).collect(), act)?;
            found.next
        }
        BacklogAction::Resolve(upstream) => {
            let found = tx.scan(&keys::downstreams(upstream), after, limit)?;
            let Some(told) = load_or_set_aside(tx, upstream)?.map(|upstream| edges::telling(upstream.state)) else {
                return Ok(());
            };
            let outdated = found.items.into_iter().filter(|(_, state)| ![told, EdgeState::Staged].contains(state));
            tx.each(outdated, |tx, (downstream, was)| match load_or_set_aside(tx, downstream)? {
                Some(downstream) => edges::tell(tx, upstream, downstream, was, told),
                None => Ok(()),
            })?;
            found.next
        }
        BacklogAction::Unneeded(downstream, cancel) => {
            let found = tx.scan(&keys::upstreams(downstream), after, limit)?;
            let applied = tx.each(found.items, |tx, upstream| {
                let edge = tx.peek(&keys::downstreams(upstream).at(downstream.as_bytes()))?;
                Ok(edge.is_some_and(|(_, state)| state != EdgeState::Staged).then_some(upstream))
            })?;
            for_each(tx, applied.into_iter().flatten().collect(), |tx, upstream| member::excuse(tx, upstream, cancel))?;
            found.next
        }
        BacklogAction::Children(parent) => {
            let found = tx.scan(&keys::children(parent), after, limit)?;
            let Some(parent) = load_or_set_aside(tx, parent)? else { return Ok(()) };
            if parent.state == State::Completed || parent.member.is_some_and(|member| member.excused) {
                for_each(tx, found.items.clone(), |tx, child| member::excuse(tx, child, false))?;
            }
            if parent.state.is_final() && parent.state != State::Completed {
                for_each(tx, found.items, |tx, child| orphans::cancel(tx, child, orphans::PARENT_ENDED))?;
            }
            found.next
        }
        BacklogAction::Orphans(parent, reopen) => {
            let found = tx.scan(&keys::children(parent), after, limit)?;
            let is_open = load_or_set_aside(tx, parent)?.is_some_and(|parent| !parent.state.is_final());
            if !reopen {
                for_each(tx, found.items, orphans::disown)?;
            } else if is_open && find(tx, flow)?.is_some_and(|flow| !flow.cancels_idle_members()) {
                for_each(tx, found.items, orphans::reopen)?;
            }
            if found.next.is_none() {
                for_each(tx, vec![parent], let_go)?;
            }
            found.next
        }
    };
    if let Some(after) = next.map(Bytes::from)
        && let Some(mut record) = find(tx, flow)?
    {
        push(tx, &mut record, &BacklogItem { after: Some(after), size: item.size.saturating_sub(PAGE), ..item });
        save(tx, record);
    }
    Ok(())
}

fn for_each(tx: &mut Txn<'_>, ids: Vec<ExecutionId>, act: impl Fn(&mut Txn<'_>, Exec) -> Ruling<()>) -> Ruling<()> {
    tx.need(ids.iter().copied())?;
    tx.each(ids, |tx, id| load_or_set_aside(tx, id)?.map_or(Ok(()), |execution| act(tx, execution))).map(drop)
}

fn let_go(tx: &mut Txn<'_>, mut execution: Exec) -> Ruling<()> {
    match execution.member.as_mut().filter(|member| member.held) {
        Some(member) => member.held = false,
        None => return Ok(()),
    }
    member::evaluate(tx, execution)
}

fn review(tx: &mut Txn<'_>, execution: Exec) -> Ruling<()> {
    let Some(member) = &execution.member else { return Ok(()) };
    let Some(mut flow) = find(tx, member.flow)?.filter(|flow| flow.state != FlowState::Draft) else { return Ok(()) };
    push_item(tx, &mut flow, BacklogAction::Resolve(execution.id), member.outputs);
    push_item(tx, &mut flow, BacklogAction::Children(execution.id), member.children);
    let act = if flow.cancels_idle_members() { cancel::cancel_if_affected } else { let_go };
    save(tx, flow);
    act(tx, execution)
}

fn end_if_done(tx: &mut Txn<'_>, id: FlowId) -> Ruling<()> {
    let Some(mut flow) = find(tx, id)? else { return Ok(()) };
    if flow.state != FlowState::Draft && flow.counts.unfinished == 0 && !flow.has_backlog() && flow.ended_at.is_none() {
        flow.ended_at = Some(tx.now);
        if flow.cancel.is_none() {
            flow.state = if flow.blamed == 0 { FlowState::Completed } else { FlowState::Failed };
        }
        tx.hint(ff_core::Hint::Activity(ExecutionId::from_bytes(*id.as_bytes())));
        save(tx, flow);
    }
    Ok(())
}
