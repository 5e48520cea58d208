//! From portable items to the pieces that `lua/transfer/import.lua` stores.

use ff_core::{
    AttemptKind, Bytes, ExecutionId, Failure, NewFlow, Result,
    portable::{Attempt, Belonging, Blob, Envelope, Execution, Flow, Membership, StepValue},
};

use crate::{
    call::Call,
    facets::{flow_fields, policy_fields, progress_fields, wait_fields},
    stored::{FrameBody, with_options},
    wire::{Document, Pack, Raw, Submission, Table, packed_tags},
};

const PIECES_AT_ONCE: usize = 1_000;

/// The pieces for one call.
#[derive(Default)]
pub(super) struct Pieces {
    /// Its items are the pieces.
    submission: Submission,
    count: usize,
}

impl Pieces {
    pub fn push(&mut self, piece: impl Pack) {
        self.submission.items.push(piece);
        self.count += 1;
    }

    pub fn is_full(&self) -> bool {
        self.count >= PIECES_AT_ONCE
    }

    pub fn into_call(self) -> Call {
        Call::write("import", (self.submission.specs, self.submission.items)).with(self.submission.blobs)
    }

    pub fn flow(&mut self, flow: &Flow) {
        let own = NewFlow::new().name(flow.name.clone()).tags(flow.tags.clone());
        let counts = Table::default()
            .with("unfinished", flow.counts.unfinished)
            .with("completed", flow.counts.completed)
            .with("failed", flow.counts.failed)
            .with("cancelled", flow.counts.cancelled)
            .with("expired", flow.counts.expired)
            .with("skipped", flow.counts.skipped);
        let fields = flow_fields(flow.id, &own.quota(flow.quota.clone()).budget(flow.budget.clone()))
            .with("state", flow.state.as_str())
            .with("created_at", flow.created_at)
            .with("changed_at", flow.changed_at)
            .with("ended_at", flow.ended_at)
            .with("lanes", flow.lanes.iter().fold(Table::default(), |lanes, lane| lanes.with(lane, true)))
            .with("revision", flow.revision)
            .with("members", flow.members)
            .with("edges", flow.edges)
            .with("counts", counts)
            .with("blamed", flow.blamed)
            .with("cancel", flow.cancel.map(|policy| policy.as_str()));
        self.push(("flow", fields));
    }

    pub fn execution(&mut self, id: ExecutionId, execution: &Execution) -> Result<()> {
        let options = &execution.options;
        let wait = execution.wait.as_ref().map(|wait| -> Result<_> {
            let fields = wait_fields(&wait.name, &wait.condition, wait.on_timeout)?.with("since", wait.since);
            Ok(fields.with("timeout_at", wait.timeout_at).flag("escalated", wait.escalated))
        });
        let mut fields = with_options(Table::default(), options)
            .with("state", execution.state.as_str())
            .with("priority", execution.priority)
            .with("created_at", execution.created_at)
            .with("ended_at", execution.ended_at)
            .with("epoch", execution.epoch)
            .with("tags", packed_tags(&execution.tags))
            .with("error", failure(&execution.error))
            .with("progress", execution.progress.as_ref().map(progress_fields))
            .with("run_at", execution.run_at)
            .with("deadline_at", execution.deadline_at)
            .with("next_attempt", execution.next_attempt.map(|kind| kind.as_str()))
            .count("failures", execution.failures.into())
            .count("reclaims", execution.reclaims.into())
            .flag("parked", execution.parked)
            .with("wait", wait.transpose()?)
            .with("member", execution.member.as_deref().map(membership))
            .count("steps", execution.steps.into())
            .count("signals", execution.signals.into())
            .count("waitpoints", execution.waitpoints.into())
            .count("generation", execution.generation.into())
            .flag("set_aside", execution.set_aside)
            .with("kept_until", execution.kept_until);
        for (name, blob) in [("payload", Some(&execution.payload)), ("result", execution.result.as_ref())] {
            fields = match blob {
                Some(Blob::Inline(bytes)) => fields.with(name, bytes),
                Some(Blob::Apart(size)) => fields.with(&format!("{name}_bytes"), size),
                None => fields,
            };
        }
        if let Some(attempt) = &execution.attempt {
            fields = attempt_fields(fields, attempt)
                .with("attempts", attempt.index + 1)
                .with("attempt_id", attempt.id)
                .with("attempt_kind", (attempt.kind != AttemptKind::Initial).then(|| attempt.kind.as_str()))
                .with("attempt_error", failure(&attempt.error))
                .count("ran_ms", if options.timeout_ms.is_some() { attempt.ran_ms } else { 0 })
                .count("frames", attempt.stream.last_id)
                .count("durable_frames", attempt.stream.durable)
                .count("largest_frame", attempt.stream.largest.into());
        }
        let spec = self.submission.spec_number(options);
        self.push(("execution", id, spec, fields));
        Ok(())
    }

    pub fn belonging(&mut self, id: ExecutionId, belonging: &Belonging) {
        match belonging {
            Belonging::Payload(bytes) => self.field(id, "payload", bytes),
            Belonging::Result(bytes) => self.field(id, "result", bytes),
            Belonging::Damaged(bytes) => self.field(id, "damaged", bytes),
            Belonging::Attempt(attempt) => {
                let fields = attempt_fields(Table::default(), attempt)
                    .with("kind", attempt.kind.as_str())
                    .with("error", failure(&attempt.error))
                    .with("frames", attempt.stream.last_id)
                    .with("durable_frames", attempt.stream.durable)
                    .with("largest_frame", attempt.stream.largest);
                self.document(id, &format!("attempt:{}", attempt.index), fields);
            }
            Belonging::Step(index, step) => {
                let (name, at, head, value) =
                    (&step.name, step.recorded_at, format!("step:{index}"), format!("value:{index}"));
                self.field(id, &format!("name:{name}"), &index.to_string().into());
                match &step.value {
                    StepValue::Wait(cause, numbers) => {
                        self.document(id, &head, (name, at, "wait", cause.as_str(), numbers))
                    }
                    StepValue::Result(bytes) => {
                        self.document(id, &head, (name, at, "result"));
                        self.field(id, &value, bytes);
                    }
                    StepValue::Children(children) => {
                        self.document(id, &head, (name, at, "children"));
                        self.field(id, &value, &Document(children).encode());
                    }
                }
            }
            Belonging::Signal(signal) => {
                let Envelope { number, name, waitpoint, source } = &signal.envelope;
                let head = (signal.id, name, signal.received_at, or_false(waitpoint), or_false(source));
                self.document(id, &format!("signal:{number}"), head);
                self.field(id, &format!("signal_payload:{number}"), &signal.payload);
            }
            Belonging::Unread(Envelope { number, name, waitpoint, source }) => {
                let envelope = (number, name, or_false(waitpoint), or_false(source)).packed();
                self.push(("index", id, ":inbox", Raw(envelope), number));
            }
            Belonging::SignalKey(waitpoint, key, signal) => {
                self.field(id, &format!("signal_key:{waitpoint}\t{key}"), &Bytes::copy_from_slice(signal.as_bytes()));
            }
            Belonging::Waitpoint(waitpoint) => {
                let fields = Table::default()
                    .with("nonce", waitpoint.nonce)
                    .with("created_at", waitpoint.created_at)
                    .with("expires_at", waitpoint.expires_at)
                    .with("key_id", &waitpoint.key_id)
                    .with("fingerprint", &waitpoint.fingerprint)
                    .with("closed_by", waitpoint.closed_by);
                self.document(id, &format!("waitpoint:{}", waitpoint.key), fields);
                self.push(("index", id, ":waitpoints", &waitpoint.key));
            }
            Belonging::Frame(attempt, frame) => {
                let body = FrameBody(frame.mode, frame.channel.clone(), frame.payload.clone());
                let (ttl_ms, body) = (body.ttl_ms(), self.submission.blobs.add(&Document(body).encode()));
                self.push(("frame", id, format!("{attempt}-{}", frame.id), frame.at, ttl_ms, body));
            }
            Belonging::Summary(attempt, summary) => {
                self.document(id, &format!("summary:{attempt}"), (summary.version, &summary.json));
            }
            Belonging::Edge(downstream, state) => self.push(("edge", id, downstream, state.as_str())),
        }
    }

    /// Sets a field of the execution's own hash.
    fn field(&mut self, id: ExecutionId, field: &str, value: &Bytes) {
        let value = self.submission.blobs.add(value);
        self.push(("field", id, field, value));
    }

    fn document(&mut self, id: ExecutionId, field: &str, document: impl Pack) {
        self.field(id, field, &document.packed().into());
    }
}

fn failure(failure: &Option<Failure>) -> Option<(&String, &'static str)> {
    failure.as_ref().map(|failure| (&failure.message, failure.class.as_str()))
}

/// A name for one of Lua's lists, which would end at a `nil`.
fn or_false(name: &Option<String>) -> &dyn Pack {
    if let Some(name) = name { name } else { &false }
}

/// With the fields that the latest attempt and earlier ones name alike.
fn attempt_fields(fields: Table, attempt: &Attempt) -> Table {
    fields
        .with("worker", &*attempt.worker)
        .with("started_at", attempt.started_at)
        .with("closed_at", attempt.ended.map(|(at, _)| at))
        .with("outcome", attempt.ended.map(|(_, outcome)| outcome.as_str()))
}

fn membership(member: &Membership) -> Table {
    policy_fields(member.policy)
        .with("flow", member.flow)
        .with("name", &member.name)
        .with("parent", member.parent)
        .flag("held", member.held)
        .flag("fired", member.fired)
        .flag("excused", member.excused)
        .with("orphaned", member.orphaned)
        .count("staged", member.staged.into())
        .count("inputs", member.inputs.into())
        .count("satisfied", member.satisfied.into())
        .count("unsatisfied", member.unsatisfied.into())
        .count("outputs", member.outputs.into())
        .count("children", member.children.into())
        .count("open_children", member.open_children.into())
        .count("completed_children", member.completed_children.into())
}
