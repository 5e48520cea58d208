//! What a member's ending, reopening and dependencies mean.

use ff_core::{AttemptKind, ExecutionId, FlowState, State, StateKind, Stragglers};

use super::{find, load, push_item, save, wrong_state};
use crate::{
    Ruling, Txn, control,
    record::{BacklogAction, Exec, Group, Membership},
    replay,
    transition::{self, load_or_set_aside, permanent},
};

pub(super) fn is_blamed(member: &Membership, state: State) -> bool {
    state.is_final() && state != State::Completed && !member.excused
}

fn shift(count: &mut u32, before: bool, after: bool) {
    *count = (*count + u32::from(after)).saturating_sub(u32::from(before));
}

/// Saves an execution that has just ended or been reopened, and tells its flow and parent.
pub(crate) fn save_moved(tx: &mut Txn<'_>, mut execution: Exec, from: State) -> Ruling<()> {
    let (id, to) = (execution.id, execution.state);
    let flow = execution.member.as_ref().map_or(Ok(None), |member| find(tx, member.flow))?;
    let (Some(mut flow), Some(member)) = (flow, &mut execution.member) else {
        // Members are trimmed with their flow. This one's flow is gone, so it leaves the flow and is trimmed by itself.
        execution.member = None;
        tx.save(execution);
        return Ok(());
    };
    member.orphaned = (to == State::Cancelled && member.parent.is_some()).then_some(member.orphaned == Some(true));
    shift(flow.counts.of(from), true, false);
    shift(flow.counts.of(to), false, true);
    shift(&mut flow.blamed, is_blamed(member, from), is_blamed(member, to));
    if flow.ended_at.take().is_some() && flow.cancel.is_none() {
        flow.state = FlowState::Running;
    }
    push_item(tx, &mut flow, BacklogAction::Resolve(id), member.outputs);
    if to.is_final() && member.completed_children < member.children {
        push_item(tx, &mut flow, BacklogAction::Children(id), member.children);
    }
    let parent = member.parent;
    save(tx, flow);
    tx.save(execution);
    parent.map_or(Ok(()), |parent| child_moved(tx, parent, from, to))
}

fn child_moved(tx: &mut Txn<'_>, parent: ExecutionId, from: State, to: State) -> Ruling<()> {
    let Some(mut parent) = load_or_set_aside(tx, parent)? else { return Ok(()) };
    let Some(member) = &mut parent.member else { return Ok(()) };
    shift(&mut member.open_children, !from.is_final(), !to.is_final());
    shift(&mut member.completed_children, from == State::Completed, to == State::Completed);
    if member.open_children == 0 && parent.state == State::Suspended && parent.wait.is_none() {
        transition::enqueue(&mut parent, None, tx.now);
    }
    tx.save(parent);
    Ok(())
}

/// Whether it is queued, and has had no lease or grant since it was submitted or replayed.
fn has_yet_to_start(execution: &Exec) -> bool {
    (execution.is_ready() || execution.state == State::Delayed || execution.parked)
        && execution.open_attempt().is_none()
        && matches!(execution.next_attempt, None | Some(AttemptKind::Replay))
}

/// Saves a member whose edges have changed, and queues, blocks, skips or reopens it as its group now says.
pub(crate) fn evaluate(tx: &mut Txn<'_>, mut execution: Exec) -> Ruling<()> {
    // If an upstream was replayed, its result is gone. A member that is queued but has not started must wait for it
    // again.
    if has_yet_to_start(&execution)
        && let Some(member) = execution.member.as_mut().filter(|member| member.group() != Group::Met)
        && find(tx, member.flow)?.is_some_and(|flow| !flow.cancels_idle_members())
    {
        (member.fired, execution.state, execution.parked) = (false, State::Blocked, false);
    }
    let (id, state) = (execution.id, execution.state);
    let undecided = |member: &&mut Box<Membership>| !member.held && !member.fired;
    let Some(member) = execution.member.as_mut().filter(undecided) else {
        tx.save(execution);
        return Ok(());
    };
    let group = member.group();
    let changes = match state {
        State::Blocked => group != Group::Open,
        State::Skipped => group != Group::Impossible,
        _ => false,
    };
    // Leave the members of a cancelled flow alone. Its backlog will reach them, and they must end as cancelled, not as
    // skipped.
    let flow = if changes { find(tx, member.flow)?.filter(|flow| !flow.cancels_idle_members()) } else { None };
    match flow {
        Some(_) if state == State::Skipped => return replay::reopen(tx, execution, true),
        Some(_) if group == Group::Impossible => {
            return transition::terminate(
                tx,
                execution,
                State::Skipped,
                Some(permanent("its dependencies cannot be met")),
            );
        }
        Some(mut flow) => {
            member.fired = true;
            if member.quorum().is_some() && member.satisfied < member.inputs {
                let cancel = member.policy.stragglers == Stragglers::Cancel;
                push_item(tx, &mut flow, BacklogAction::Unneeded(id, cancel), member.inputs);
                save(tx, flow);
            }
            let run_at = execution.run_at;
            transition::enqueue(&mut execution, run_at, tx.now);
        }
        None => {}
    }
    tx.save(execution);
    Ok(())
}

/// Lets the flow complete without this member, its upstreams and its children. With `cancel`, also cancels it if
/// it is unfinished and nothing else depends on it.
pub(super) fn excuse(tx: &mut Txn<'_>, mut execution: Exec, cancel: bool) -> Ruling<()> {
    let (id, state) = (execution.id, execution.state);
    let Some(member) = execution.member.as_mut().filter(|_| state != State::Completed) else { return Ok(()) };
    let cancel = cancel && !state.is_final() && member.outputs == 1;
    let Some(mut flow) = find(tx, member.flow)?.filter(|_| cancel || !member.excused) else { return Ok(()) };
    shift(&mut flow.blamed, is_blamed(member, state), false);
    member.excused = true;
    if member.satisfied < member.inputs {
        push_item(tx, &mut flow, BacklogAction::Unneeded(id, cancel), member.inputs);
    }
    if member.completed_children < member.children {
        push_item(tx, &mut flow, BacklogAction::Children(id), member.children);
    }
    save(tx, flow);
    if cancel {
        return transition::terminate(
            tx,
            execution,
            State::Cancelled,
            Some(permanent("its result is no longer needed")),
        );
    }
    tx.save(execution);
    Ok(())
}

/// Refuses a member that cannot be replayed. Says `false` if its flow's backlog has to be worked off first, since
/// its edges and children are up to date only then.
pub(crate) fn prepare_replay(tx: &mut Txn<'_>, execution: &Exec) -> Ruling<bool> {
    let Some(member) = &execution.member else { return Ok(true) };
    let mut flow = load(tx, member.flow)?;
    // A flow that was made for a parent holds only that parent and its descendants. Replaying the parent therefore
    // undoes the flow's cancellation.
    let owns_flow = flow.id.as_bytes() == execution.id.as_bytes() && member.children > 0;
    if flow.cancel.is_some() && !(owns_flow && execution.state == State::Cancelled) {
        return Err(wrong_state(&flow, "its members cannot be replayed").into());
    }
    if execution.state == State::Skipped {
        return Err(control::wrong_state(
            StateKind::NotEligible,
            execution,
            "replay the upstream that did not complete",
        )
        .into());
    }
    if flow.has_backlog() {
        tx.touched_flows.insert(flow.id);
        return Ok(false);
    }
    if flow.cancel.take().is_some() {
        flow.state = FlowState::Running;
        save(tx, flow);
    }
    Ok(true)
}
