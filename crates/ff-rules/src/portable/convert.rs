//! From stored records to the parts of items, and back. Every field is named, so a new one cannot be forgotten.

use std::sync::Arc;

use ff_core::{ExecutionId, portable};

use crate::record::*;

/// Implements `From` in both directions for two structs with the same fields.
macro_rules! same_fields {
    ($($record:ty, $part:ty: $($field:ident),*;)*) => {$(
        impl From<$record> for $part {
            fn from(record: $record) -> Self {
                Self { $($field: record.$field.into()),* }
            }
        }

        impl From<$part> for $record {
            fn from(part: $part) -> Self {
                Self { $($field: part.$field.into()),* }
            }
        }
    )*};
}

same_fields! {
    AttemptRecord, portable::Attempt: id, index, kind, worker, started_at, ran_ms, ended, error, stream;
    BudgetRecord, portable::BudgetUsage: budget, usage, reserved, next_reset_at;
    Envelope, portable::Envelope: number, name, waitpoint, source;
    FlowRecord, portable::Flow: id, name, tags, quota, budget, state, created_at, changed_at, ended_at, lanes, revision,
        members, edges, counts, blamed, cancel, head, tail, trimming;
    FrameRecord, portable::Frame: id, at, mode, channel, payload;
    KeyRecord, portable::KeyOwner: owner, until;
    Membership, portable::Membership: flow, name, parent, policy, held, staged, inputs, satisfied, unsatisfied, fired,
        outputs, children, open_children, completed_children, excused, orphaned;
    SignalRecord, portable::Signal: id, envelope, received_at, payload;
    StepRecord, portable::Step: name, recorded_at, value;
    StreamCounts, portable::StreamCounts: last_id, durable, largest;
    SummaryRecord, portable::Summary: version, json;
    WaitpointRecord, portable::Waitpoint: key, nonce, created_at, expires_at, key_id, fingerprint, closed_by;
}

/// The same for two enums.
macro_rules! same_variants {
    ($($record:ident, $part:ident: $($variant:ident $values:tt),*;)*) => {$(
        impl From<$record> for portable::$part {
            fn from(record: $record) -> Self {
                match record {
                    $($record::$variant $values => Self::$variant $values,)*
                }
            }
        }

        impl From<portable::$part> for $record {
            fn from(part: portable::$part) -> Self {
                match part {
                    $(portable::$part::$variant $values => Self::$variant $values,)*
                }
            }
        }
    )*};
}

same_variants! {
    Blob, Blob: Apart(size), Inline(bytes);
    StoredStep, StepValue: Result(bytes), Wait(cause, signals), Children(members);
}

/// Converts executions. `$field` are the fields that need no conversion.
macro_rules! executions {
    ($($field:ident),*) => {
        pub(super) fn to_item(record: Exec) -> portable::Execution {
            let Exec { $($field,)* spec, payload, result, attempt, member,
                id: _, unreadable: _, lease: _, grant: _, receipt: _ } = record;
            portable::Execution {
                $($field,)*
                options: spec.options(),
                created_at: spec.created_at,
                payload: payload.into(),
                result: result.map(Into::into),
                attempt: attempt.map(Into::into),
                member: member.map(|member| Box::new((*member).into())),
            }
        }

        pub(super) fn to_record(id: ExecutionId, item: portable::Execution) -> Exec {
            Exec {
                $($field: item.$field,)*
                id,
                spec: Arc::new(Spec::new(item.options, item.created_at)),
                payload: item.payload.into(),
                result: item.result.map(Into::into),
                attempt: item.attempt.map(Into::into),
                member: item.member.map(|member| Box::new((*member).into())),
                unreadable: false,
                lease: None,
                grant: None,
                receipt: None,
            }
        }
    };
}

executions! {
    state, priority, tags, error, progress, run_at, deadline_at, ended_at, next_attempt, failures, reclaims, epoch,
    parked, wait, steps, signals, waitpoints, generation, set_aside, trimming, kept_until
}
