//! Flows. When a member ends or is reopened, its flow's counts and its parent are updated at once. Every other
//! consequence could touch any number of members, so it becomes an item on the flow's backlog. The same transaction
//! works off a bounded part of the backlog, and maintenance the rest.

mod backlog;
mod build;
mod cancel;
mod children;
mod edges;
mod member;
mod orphans;
mod read;
mod rebuild;

pub use backlog::advance_flow;
pub(crate) use backlog::{advance_touched, tend};
pub use build::{add_execution_to_flow, create_flow, start_flow, submit_flow};
pub use cancel::{ack_cancel_member, cancel_flow_header};
pub(crate) use cancel::{call_off, is_called_off};
pub use children::wait_children;
pub use edges::{apply_dependency_to_child, set_edge_group_policy, stage_dependency_edge};
pub(crate) use edges::{note_readiness, store_edge};
use ff_core::{EngineError, FlowId, FlowState, StateKind};
pub(crate) use member::{evaluate, prepare_replay, save_moved};
pub(crate) use orphans::recall_children;
pub use read::{describe_edge, describe_flow, find_flow_member, list_edges, list_flow_members, list_flows};
pub(crate) use rebuild::{find_parent, rebuild_flow, restore_edge};

use crate::{
    Ruling, Txn,
    record::{BacklogAction, BacklogItem, FlowRecord, keys},
};

fn find(tx: &mut Txn<'_>, id: FlowId) -> Ruling<Option<FlowRecord>> {
    Ok(tx.get(&keys::flow(id))?.filter(|flow| !flow.trimming))
}

fn load(tx: &mut Txn<'_>, id: FlowId) -> Ruling<FlowRecord> {
    Ok(find(tx, id)?.ok_or_else(|| EngineError::not_found("flow", id))?)
}

/// A flow whose graph may still change.
fn load_open(tx: &mut Txn<'_>, id: FlowId) -> Ruling<FlowRecord> {
    match load(tx, id)? {
        flow if matches!(flow.state, FlowState::Draft | FlowState::Running) => Ok(flow),
        flow => Err(wrong_state(&flow, "its graph is fixed").into()),
    }
}

fn wrong_state(flow: &FlowRecord, problem: &str) -> EngineError {
    EngineError::state(StateKind::FlowState, format!("flow {} is {}: {problem}", flow.id, flow.state))
}

/// Saves a flow. Call it before changing a member: that loads and saves the flow too, and a later save of an older copy
/// would undo it.
fn save(tx: &mut Txn<'_>, mut flow: FlowRecord) {
    flow.changed_at = tx.now;
    tx.touched_flows.insert(flow.id);
    tx.put_timed(keys::flow(flow.id), &flow, flow.timer());
}

fn push_item(tx: &mut Txn<'_>, flow: &mut FlowRecord, kind: BacklogAction, size: u32) {
    if size > 0 {
        push(tx, flow, &BacklogItem { kind, size, after: None });
    }
}

fn push(tx: &mut Txn<'_>, flow: &mut FlowRecord, item: &BacklogItem) {
    tx.append(keys::backlog(flow.id).at(flow.tail.to_be_bytes()), item);
    flow.tail += 1;
}
