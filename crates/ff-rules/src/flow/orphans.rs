//! Orphans: children that are cancelled because their parent or flow ended, and reopen when the parent is replayed.

use ff_core::State;

use super::{find, push_item, save};
use crate::{
    Ruling, Txn,
    record::{BacklogAction, Exec},
    replay, signal,
    transition::{self, permanent},
};

pub(super) const PARENT_ENDED: &str = "its parent ended";
pub(super) const FLOW_CANCELLED: &str = "its flow was cancelled";

/// Cancels a member, unless it has ended, for one of the two reasons above.
pub(super) fn cancel(tx: &mut Txn<'_>, mut execution: Exec, reason: &str) -> Ruling<()> {
    if execution.state.is_final() {
        return Ok(());
    }
    if let Some(member) = &mut execution.member {
        member.orphaned = Some(true);
    }
    transition::terminate(tx, execution, State::Cancelled, Some(permanent(reason)))
}

fn is_orphan(child: &Exec) -> bool {
    // Only a record of 0.1.0 is judged by its message, since a user may give the same words as a reason.
    let says_so =
        || child.error.as_ref().is_some_and(|error| [PARENT_ENDED, FLOW_CANCELLED].contains(&&*error.message));
    child.state == State::Cancelled && child.member.as_ref().and_then(|member| member.orphaned).unwrap_or_else(says_so)
}

/// For a parent that is being reopened: adds a backlog item that reopens its orphans, or leaves them cancelled. The
/// parent is held until that is done. Otherwise it could run, and see children as cancelled that are about to be
/// reopened.
pub(crate) fn recall_children(tx: &mut Txn<'_>, parent: &mut Exec, reopen: bool) -> Ruling<()> {
    if let Some(member) = parent.member.as_mut().filter(|member| member.completed_children < member.children)
        && let Some(mut flow) = find(tx, member.flow)?
    {
        member.held = true;
        push_item(tx, &mut flow, BacklogAction::Orphans(parent.id, reopen), member.children);
        save(tx, flow);
    }
    Ok(())
}

/// Reopens a child if it is an orphan.
pub(super) fn reopen(tx: &mut Txn<'_>, mut child: Exec) -> Ruling<()> {
    if !is_orphan(&child) {
        return Ok(());
    }
    signal::forget_spent_waitpoints(tx, &mut child)?;
    replay::reopen(tx, child, true)
}

/// Keeps later replays of its parent from reopening a child.
pub(super) fn disown(tx: &mut Txn<'_>, mut child: Exec) -> Ruling<()> {
    if is_orphan(&child)
        && let Some(member) = &mut child.member
    {
        member.orphaned = Some(false);
        tx.save(child);
    }
    Ok(())
}
