//! Taking a deployment's items in.

use ff_core::{
    ExecutionId,
    portable::{Belonging, Item},
};

use super::convert;
use crate::{
    Ruling, Txn, admission, flow,
    record::{Exec, FlowRecord, keys},
    schedule,
    storage::TimerClass,
    stream,
};

/// Stores items. Repeating a call changes nothing.
pub fn import(tx: &mut Txn<'_>, items: &[Item]) -> Ruling<()> {
    tx.need(items.iter().filter_map(|item| if let Item::Execution(id, _) = item { Some(*id) } else { None }))?;
    tx.each(items, import_one).map(drop)
}

fn import_one(tx: &mut Txn<'_>, item: &Item) -> Ruling<()> {
    match item {
        Item::Retention(retention) => tx.put(keys::retention(), retention),
        Item::Keyring(keyring) => tx.put(keys::keyring(), keyring),
        Item::Paused(lane) => tx.put(keys::paused().at(lane), lane),
        Item::Quota(policy) => admission::create_quota_policy(tx, policy)?,
        Item::RateLog(policy, key, admitted) => admission::restore_rate_log(tx, policy, key.as_deref(), admitted)?,
        Item::Budget(record) => admission::tend_budget(tx, record.clone().into())?,
        Item::UsageKey(budget, key, until) => {
            tx.put_timed(keys::usage_keys(budget).at(key), &(), Some(TimerClass::Due.at(*until)));
        }
        Item::Schedule(status) => drop(schedule::save(tx, (**status).clone())),
        Item::Checkpoint(key, value) => tx.put(keys::checkpoints().at(key), value),
        Item::Flow(flow) => {
            let flow = FlowRecord::from((**flow).clone());
            tx.put(keys::listed_flow(flow.created_at, flow.id), &flow.id);
            tx.put_timed(keys::flow(flow.id), &flow, flow.timer());
        }
        Item::FlowMember(flow, number, member) => tx.put(keys::members(*flow).at(number.to_be_bytes()), member),
        Item::Execution(id, _) if tx.stored(*id)?.is_some() => {}
        Item::Execution(id, execution) => import_execution(tx, convert::to_record(*id, (**execution).clone())),
        Item::Key(lane, kind, key, owner) => tx.put(keys::submission_key(lane, *kind, key), &owner.clone().into()),
        Item::Of(id, belonging) => import_belonging(tx, *id, belonging),
    }
    Ok(())
}

fn import_execution(tx: &mut Txn<'_>, execution: Exec) {
    let id = execution.id;
    if let Some(member) = &execution.member {
        match member.parent {
            Some(parent) => tx.put(keys::children(parent).at(id.as_bytes()), &id),
            None => tx.put(keys::member_names(member.flow).at(&member.name), &id),
        }
    }
    flow::note_readiness(tx, &execution);
    tx.save(execution);
}

fn import_belonging(tx: &mut Txn<'_>, id: ExecutionId, belonging: &Belonging) {
    match belonging {
        Belonging::Payload(bytes) => tx.put(keys::payload(id), bytes),
        Belonging::Result(bytes) => tx.put(keys::result(id), bytes),
        Belonging::Attempt(attempt) => {
            tx.put(keys::attempts(id).at(attempt.index.to_be_bytes()), &attempt.clone().into())
        }
        Belonging::Step(index, step) => {
            tx.put(keys::steps(id).at(index.to_be_bytes()), &step.clone().into());
            tx.put(keys::step_names(id).at(&step.name), index);
        }
        Belonging::Signal(signal) => {
            tx.put(keys::signals(id).at(signal.envelope.number.to_be_bytes()), &signal.clone().into())
        }
        Belonging::Unread(envelope) => {
            tx.put(keys::inbox(id).at(envelope.number.to_be_bytes()), &envelope.clone().into())
        }
        Belonging::SignalKey(waitpoint, key, signal) => {
            tx.put(keys::signal_keys(id).at(waitpoint).at([0]).at(key), signal)
        }
        Belonging::Waitpoint(waitpoint) => tx.put(keys::waitpoints(id).at(&waitpoint.key), &waitpoint.clone().into()),
        Belonging::Frame(attempt, frame) => stream::store(tx, id, *attempt, &frame.clone().into()),
        Belonging::Summary(attempt, summary) => {
            tx.put(keys::summaries(id).at(attempt.to_be_bytes()), &summary.clone().into())
        }
        Belonging::Edge(downstream, state) => flow::store_edge(tx, id, *downstream, *state),
        Belonging::Damaged(bytes) => tx.put(keys::damaged_execution(id), bytes),
    }
}
