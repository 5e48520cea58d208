//! From what Lua stores to portable items.

use ff_core::{
    Bytes, EdgePolicy, EngineError, ExecutionId, FlowId, Join, KeyKind, Result, ResumeCause, SignalId, State,
    Stragglers, Timestamp,
    portable::{
        Attempt, Belonging, Blob, Envelope, Execution, Flow, Frame, Item, KeyOwner, Membership, Signal, Step,
        StepValue, StreamCounts, Summary, Waitpoint,
    },
};
use serde::Deserialize;

use crate::{
    stored::{
        FrameEntry, Id, Record, StepHead, StepKind, StoredAttempt, StoredFlow, StoredMembership, StoredSummary,
        StoredWaitpoint,
    },
    wire::{Document, FromReply, Reply, unexpected},
};

pub(super) fn flow(stored: StoredFlow) -> Result<Flow> {
    let (changed_at, blamed, cancel, is_busy) =
        (stored.changed_at, stored.blamed, stored.cancel, stored.head < stored.tail);
    let flow = ff_core::Flow::from(stored);
    if is_busy {
        return Err(EngineError::conflict(format!("flow {} has work left for maintenance; run that first", flow.id)));
    }
    Ok(Flow {
        id: flow.id,
        name: flow.name,
        tags: flow.tags,
        quota: flow.quota,
        budget: flow.budget,
        state: flow.state,
        created_at: flow.created_at,
        changed_at,
        ended_at: flow.ended_at,
        lanes: flow.lanes.into_iter().collect(),
        revision: flow.revision,
        members: flow.members,
        edges: flow.edges,
        counts: flow.counts,
        blamed,
        cancel,
        head: 0,
        tail: 0,
        trimming: false,
    })
}

/// Adds an execution, and those of its keys that `held_keys` has a time for.
pub(super) fn execution(record: Record, held_keys: &[Option<Timestamp>], items: &mut Vec<Item>) -> Result<()> {
    let (id, ended_at, latest) = (record.id, record.ended_at(), record.latest_attempt());
    if record.expires_at.is_some() {
        return Err(EngineError::conflict(format!("execution {id} is leased; stop the workers first")));
    }
    let Record { spec, mut rare, state, fence, .. } = record;
    let stream = StreamCounts { last_id: rare.frames, durable: rare.durable_frames, largest: rare.largest_frame };
    let attempt = latest.map(|latest| Attempt { id: fence.attempt_id, ran_ms: rare.ran_ms, ..attempt(latest, stream) });
    let options = rare.take_options(spec);
    let names = KeyKind::names(&options.kind, [&options.idempotency_key, &options.unique_key, &options.debounce_key]);
    let keys = names.into_iter().zip(held_keys).filter_map(|((kind, name), until)| {
        Some(Item::Key(options.lane.clone(), kind, name?, KeyOwner { owner: id, until: (*until)? }))
    });
    let keys: Vec<_> = keys.collect();
    let execution = Execution {
        options,
        created_at: record.created_at,
        state,
        priority: record.priority,
        tags: rare.tags,
        payload: rare.payload_bytes.map_or(Blob::Inline(record.payload), Blob::Apart),
        result: (state == State::Completed).then(|| rare.result_bytes.map_or(Blob::Inline(record.result), Blob::Apart)),
        error: rare.error,
        progress: rare.progress,
        run_at: rare.run_at,
        deadline_at: rare.deadline_at,
        ended_at,
        next_attempt: rare.next_attempt,
        failures: rare.failures,
        reclaims: rare.reclaims,
        epoch: fence.lease_epoch,
        attempt,
        parked: rare.parked,
        wait: rare.wait.map(Box::new),
        member: rare.member.map(|member| Box::new(membership(*member))),
        steps: rare.steps,
        signals: rare.signals,
        waitpoints: rare.waitpoints,
        generation: rare.generation,
        set_aside: rare.set_aside,
        kept_until: rare.kept_until,
        trimming: false,
    };
    items.push(Item::Execution(id, Box::new(execution)));
    items.extend(keys);
    Ok(())
}

/// Without its id and running time, which matter only while an attempt is open.
fn attempt(attempt: ff_core::Attempt, stream: StreamCounts) -> Attempt {
    Attempt {
        id: 0,
        index: attempt.index,
        kind: attempt.kind,
        worker: attempt.worker.into(),
        started_at: attempt.started_at,
        ran_ms: 0,
        ended: attempt.ended_at.zip(attempt.outcome),
        error: attempt.error,
        stream,
    }
}

fn membership(stored: StoredMembership) -> Membership {
    let join = match stored.quorum {
        Some(1) => Join::AnyOf,
        Some(needed) => Join::Quorum(needed),
        None if stored.all_done => Join::AllDone,
        None => Join::AllOf,
    };
    let stragglers = if stored.cancels_stragglers { Stragglers::Cancel } else { Stragglers::Run };
    Membership {
        flow: FlowId::from_bytes(stored.flow.0),
        name: stored.name,
        parent: stored.parent.map(|parent| ExecutionId::from_bytes(parent.0)),
        policy: EdgePolicy::new().join(join).stragglers(stragglers),
        held: stored.held,
        staged: stored.staged,
        inputs: stored.inputs,
        satisfied: stored.satisfied,
        unsatisfied: stored.unsatisfied,
        fired: stored.fired,
        outputs: stored.outputs,
        children: stored.children,
        open_children: stored.open_children,
        completed_children: stored.completed_children,
        excused: stored.excused,
        orphaned: stored.orphaned,
    }
}

/// A name in one of Lua's lists, which hold `false` for none.
#[derive(Deserialize)]
#[serde(untagged)]
enum Name {
    Given(String),
    Missing(serde::de::IgnoredAny),
}

impl From<Name> for Option<String> {
    fn from(name: Name) -> Self {
        if let Name::Given(name) = name { Some(name) } else { None }
    }
}

/// A row of `lua/transfer/export_belongings.lua`.
pub(super) struct Row {
    pub belonging: Belonging,
    /// About how large it is.
    pub bytes: usize,
}

impl FromReply for Row {
    fn from_reply(reply: Reply) -> Result<Self> {
        let bytes = reply.size();
        let (field, value, attached): (String, Reply, Reply) = reply.read()?;
        let (kind, name) = field.split_once(':').unwrap_or((&field, ""));
        let number = || name.parse::<u32>().map_err(|_| unexpected("a numbered field"));
        let belonging = match kind {
            "payload" => Belonging::Payload(value.read()?),
            "result" => Belonging::Result(value.read()?),
            "damaged" => Belonging::Damaged(value.read()?),
            "attempt" => {
                let Document::<StoredAttempt>(stored) = value.read()?;
                let stream = StreamCounts {
                    last_id: stored.frames,
                    durable: stored.durable_frames,
                    largest: stored.largest_frame,
                };
                Belonging::Attempt(attempt(stored.into_attempt(number()?), stream))
            }
            "step" => Belonging::Step(number()?, step(value.read::<Document<_>>()?.0, attached)?),
            "signal" => {
                let Document::<(Id, String, Timestamp, Name, Name)>((id, name, received_at, waitpoint, source)) =
                    value.read()?;
                let envelope = Envelope { number: number()?, name, waitpoint: waitpoint.into(), source: source.into() };
                let (id, payload) = (SignalId::from_bytes(id.0), attached.read::<Bytes>()?);
                Belonging::Signal(Signal { id, envelope, received_at, payload })
            }
            "inbox" => {
                let Document::<(u32, String, Name, Name)>((number, name, waitpoint, source)) = value.read()?;
                Belonging::Unread(Envelope { number, name, waitpoint: waitpoint.into(), source: source.into() })
            }
            "signal_key" => {
                let (waitpoint, key) = name.split_once('\t').ok_or_else(|| unexpected("a signal's key"))?;
                Belonging::SignalKey(waitpoint.to_owned(), key.to_owned(), value.read()?)
            }
            "waitpoint" => {
                let Document(StoredWaitpoint { nonce, created_at, expires_at, key_id, fingerprint, closed_by }) =
                    value.read()?;
                let key = name.to_owned();
                Belonging::Waitpoint(Waitpoint { key, nonce, created_at, expires_at, key_id, fingerprint, closed_by })
            }
            "summary" => {
                let Document(StoredSummary(version, json)) = value.read()?;
                Belonging::Summary(number()?, Summary { version, json })
            }
            "frame" => {
                let FrameEntry { attempt, frame } = value.read()?;
                let ff_core::Frame { id, at, mode, channel, payload, .. } = frame;
                Belonging::Frame(attempt, Frame { id, at, mode, channel, payload })
            }
            "edge" => value.read().map(|(downstream, state)| Belonging::Edge(downstream, state))?,
            _ => return Err(unexpected("a field that this release knows")),
        };
        Ok(Self { belonging, bytes })
    }
}

fn step(StepHead(name, recorded_at, kind, cause, numbers): StepHead, attached: Reply) -> Result<Step> {
    let value = match kind {
        StepKind::Result => StepValue::Result(attached.read()?),
        StepKind::Wait => StepValue::Wait(cause.unwrap_or(ResumeCause::Signals), numbers),
        StepKind::Children => StepValue::Children(attached.read::<Document<_>>()?.0),
    };
    Ok(Step { name, recorded_at, value })
}
