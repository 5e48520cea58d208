//! Damaged records. Each is copied aside, replaced by what can be rebuilt, and reported by maintenance.
//!
//! Where a record held a limit, what replaces it admits no more than the record could have.

use ff_core::{EdgeState, ExecutionId, FlowId, Retention, limits};

use crate::{
    Ruling, Txn, admission, flow,
    record::{
        Chore, ChoreKind, DamageReport, Remedy,
        keys::{self, Key, Shelf},
    },
    storage::{RecordKey, RecordRow, TimerClass},
};

/// Records that a call can meet on its way to something else, so that refusing it would spread the damage. The
/// others are refused to the callers that ask for them.
const MET_IN_PASSING: [Shelf; 21] = [
    Shelf::Waitpoint,
    Shelf::Downstream,
    Shelf::Upstream,
    Shelf::Child,
    Shelf::Flow,
    Shelf::FlowMember,
    Shelf::Backlog,
    Shelf::Unready,
    Shelf::FlowList,
    Shelf::Key,
    Shelf::Tag,
    Shelf::Paused,
    Shelf::Worker,
    Shelf::Retention,
    Shelf::Quota,
    Shelf::QuotaPolicy,
    Shelf::Tenant,
    Shelf::Turn,
    Shelf::Budget,
    Shelf::UsageKey,
    Shelf::Schedule,
];

fn shelf_of(key: &RecordKey) -> Option<Shelf> {
    MET_IN_PASSING.into_iter().find(|shelf| key.key.first() == Some(&(*shelf as u8)))
}

pub(crate) fn is_met_in_passing(key: &RecordKey) -> bool {
    shelf_of(key).is_some()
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
    let text = match (shelf_of(key), last_id) {
        (Some(Shelf::Quota), _) => return Ok((admission::rebuild_quota(tx, &name)?, Some(Remedy::RecountQuotas))),
        (Some(Shelf::Tenant), _) => {
            return Ok((admission::rebuild_tenant(tx, key.owner, &name)?, Some(Remedy::RecountQuotas)));
        }
        (Some(Shelf::Turn), _) => return Ok(("a tenant's place in line".into(), Some(Remedy::RecountQuotas))),
        (Some(Shelf::Downstream), Some(downstream)) => {
            // A staged edge tells nothing, so it cannot be counted twice before the remedy has run.
            let upstream = ExecutionId::from_bytes(key.owner);
            tx.put(Key::typed(key.clone()), &(downstream, EdgeState::Staged));
            let text = format!("the edge from {upstream} to {downstream}");
            return Ok((text, Some(Remedy::RestoreEdge(upstream, downstream))));
        }
        (Some(Shelf::Flow), _) => {
            let id = FlowId::from_bytes(key.owner);
            flow::rebuild_flow(tx, id)?;
            format!("flow {id}, rebuilt without its name, tags, quota and budget")
        }
        (Some(Shelf::Backlog), _) => {
            tx.put(Key::typed(key.clone()), &Chore { kind: ChoreKind::Review, size: u32::MAX, after: None });
            format!("part of the backlog of flow {}", FlowId::from_bytes(key.owner))
        }
        (Some(Shelf::Retention), _) => {
            let longest = limits::DURATION_MS;
            tx.put(keys::retention(), &Retention::new().completed_ms(longest).other_ms(longest).events_ms(longest));
            "the retention; nothing is trimmed until it is set again".into()
        }
        (Some(Shelf::Budget), _) => format!("budget {name:?}; its work is held until it is put again"),
        (Some(Shelf::Schedule), _) => format!("schedule {name:?}"),
        (Some(Shelf::Worker), _) => format!("worker {name:?}"),
        (Some(Shelf::Key), _) => "a submission's key, which is free again".into(),
        // The keys of these say all that their values do.
        (Some(Shelf::Upstream | Shelf::Child | Shelf::Unready | Shelf::FlowList | Shelf::Tag), Some(id)) => {
            tx.put(Key::typed(key.clone()), &id);
            key.to_string()
        }
        (Some(Shelf::Paused), _) => {
            tx.put(Key::typed(key.clone()), &name);
            format!("the pause of lane {name:?}")
        }
        (Some(Shelf::UsageKey), _) => {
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
