//! Damaged records. Each is copied aside, replaced by what can be rebuilt, and reported by maintenance.
//!
//! Where a record held a limit, what replaces it admits no more than the record could have.

use ff_core::{EdgeState, ExecutionId, FlowId, Retention, limits};

use crate::{
    Ruling, Txn, admission, flow,
    record::{
        BacklogAction, BacklogItem, DamageReport, Remedy,
        keys::{self, Key, RecordKind},
    },
    storage::{RecordKey, RecordRow, TimerClass},
};

/// The kinds of record that a call may read without having asked for them. They are set aside when found damaged, since
/// an error would fail unrelated calls. A damaged record of any other kind is an error for the caller that asks for it.
const MET_IN_PASSING: [RecordKind; 21] = [
    RecordKind::Waitpoint,
    RecordKind::Downstream,
    RecordKind::Upstream,
    RecordKind::Child,
    RecordKind::Flow,
    RecordKind::FlowMember,
    RecordKind::Backlog,
    RecordKind::Unready,
    RecordKind::FlowList,
    RecordKind::Key,
    RecordKind::Tag,
    RecordKind::Paused,
    RecordKind::Worker,
    RecordKind::Retention,
    RecordKind::Quota,
    RecordKind::QuotaPolicy,
    RecordKind::Tenant,
    RecordKind::Turn,
    RecordKind::Budget,
    RecordKind::UsageKey,
    RecordKind::Schedule,
];

fn kind_of(key: &RecordKey) -> Option<RecordKind> {
    MET_IN_PASSING.into_iter().find(|kind| kind.matches(key))
}

pub(crate) fn is_met_in_passing(key: &RecordKey) -> bool {
    kind_of(key).is_some()
}

/// Keeps the bytes of a locked, damaged record, and replaces or deletes it.
pub(crate) fn set_aside(tx: &mut Txn<'_>, key: &RecordKey, row: &RecordRow) -> Ruling<()> {
    tx.put(keys::damaged_record(key), &row.value);
    tx.delete_raw(key.clone());
    let (text, remedy) = replace(tx, key, row)?;
    report(tx, key, text, remedy);
    Ok(())
}

/// Writes what can take a record's place. Returns the words for its report, and what is left for maintenance.
fn replace(tx: &mut Txn<'_>, key: &RecordKey, row: &RecordRow) -> Ruling<(String, Option<Remedy>)> {
    let name = String::from_utf8_lossy(key.key.get(1..).unwrap_or_default()).into_owned();
    let last_id = key.key.last_chunk().copied().map(ExecutionId::from_bytes);
    let text = match (kind_of(key), last_id) {
        (Some(RecordKind::Quota), _) => return Ok((admission::rebuild_quota(tx, &name)?, Some(Remedy::RecountQuotas))),
        (Some(RecordKind::Tenant), _) => {
            return Ok((admission::rebuild_tenant(tx, key.owner, &name)?, Some(Remedy::RecountQuotas)));
        }
        (Some(RecordKind::Turn), _) => return Ok(("a tenant's place in line".into(), Some(Remedy::RecountQuotas))),
        (Some(RecordKind::Downstream), Some(downstream)) => {
            // A staged edge is ignored by the backlog, so it cannot be counted twice before the remedy has run.
            let upstream = ExecutionId::from_bytes(key.owner);
            tx.put(Key::typed(key.clone()), &(downstream, EdgeState::Staged));
            let text = format!("the edge from {upstream} to {downstream}");
            return Ok((text, Some(Remedy::RestoreEdge(upstream, downstream))));
        }
        (Some(RecordKind::Flow), _) => {
            let id = FlowId::from_bytes(key.owner);
            flow::rebuild_flow(tx, id)?;
            format!("flow {id}, rebuilt without its name, tags, quota and budget")
        }
        (Some(RecordKind::Backlog), _) => {
            tx.put(Key::typed(key.clone()), &BacklogItem { kind: BacklogAction::Review, size: u32::MAX, after: None });
            format!("part of the backlog of flow {}", FlowId::from_bytes(key.owner))
        }
        (Some(RecordKind::Retention), _) => {
            let longest = limits::DURATION_MS;
            tx.put(keys::retention(), &Retention::new().completed_ms(longest).other_ms(longest).events_ms(longest));
            "the retention; nothing is trimmed until it is set again".into()
        }
        (Some(RecordKind::Budget), _) => format!("budget {name:?}; its work is held until it is put again"),
        (Some(RecordKind::Schedule), _) => format!("schedule {name:?}"),
        (Some(RecordKind::Worker), _) => format!("worker {name:?}"),
        (Some(RecordKind::Key), _) => "a submission's key, which is free again".into(),
        // For these kinds, the value can be rebuilt from the key.
        (
            Some(
                RecordKind::Upstream | RecordKind::Child | RecordKind::Unready | RecordKind::FlowList | RecordKind::Tag,
            ),
            Some(id),
        ) => {
            tx.put(Key::typed(key.clone()), &id);
            key.to_string()
        }
        (Some(RecordKind::Paused), _) => {
            tx.put(Key::typed(key.clone()), &name);
            format!("the pause of lane {name:?}")
        }
        (Some(RecordKind::UsageKey), _) => {
            tx.put_timed(Key::typed(key.clone()), &(), row.timer);
            key.to_string()
        }
        _ => key.to_string(),
    };
    Ok((text, None))
}

/// Leaves a report for maintenance, whichever call has met the damage.
pub(crate) fn report(tx: &mut Txn<'_>, key: &RecordKey, text: String, remedy: Option<Remedy>) {
    tx.put_timed(keys::damage_report(key), &DamageReport { text, remedy }, Some(TimerClass::Due.at(tx.now)));
}

/// Passes a report on in the answer of maintenance, and applies its remedy.
pub(crate) fn tend_report(tx: &mut Txn<'_>, key: &RecordKey) -> Ruling<()> {
    let Some(DamageReport { text, remedy }) = tx.get(&Key::typed(key.clone()))? else { return Ok(()) };
    tx.delete_raw(key.clone());
    tx.set_aside.push(text);
    match remedy {
        Some(Remedy::RecountQuotas) => admission::start_recounts(tx),
        Some(Remedy::RestoreEdge(upstream, downstream)) => flow::restore_edge(tx, upstream, downstream),
        None => Ok(()),
    }
}
