//! The items of an exchange, and the call that takes some of them to `lua/leases/exchange.lua`.

use std::mem;

use ff_core::{
    Bytes, Ending, EngineError, Fence, FrameBatch, Member, NewStep, Result, Spawn, Summary, Suspend, Timestamp,
    WaitFor, When,
};
use futures_util::future::join_all;

use super::{flows::member_options, wait_fields};
use crate::{
    ValkeyBackend,
    call::{Answer, Call},
    stored::{FrameBody, StoredSummary},
    wire::{Blobs, Document, List, Raw, Reply, Submission, Table, unexpected},
};

/// The weight of one call's items, so that it holds the server only briefly. A small item weighs one.
const WEIGHT_AT_ONCE: usize = 512;
const BYTES_PER_WEIGHT: usize = 8 << 10;
const FRAMES_PER_WEIGHT: usize = 4;

/// What an item writes, checked.
pub(super) enum Write<'a> {
    Step(&'a NewStep),
    Frames(&'a FrameBatch, Option<Box<Patches>>),
    Renewal,
    Wait(&'a Suspend, Table),
    Children(Box<(Spawn, Vec<Member>)>),
    Ending(Ending),
}

/// The patches among some frames. Lua parses no payload, so they are merged here into the summary as last read.
pub(super) struct Patches {
    list: Vec<Bytes>,
    /// The version that was read, the new version, and its JSON.
    merged: Option<(u64, u64, String)>,
}

impl<'a> Write<'a> {
    pub fn frames(batch: &'a FrameBatch) -> Result<Self> {
        batch.validate()?;
        let list = batch.patches();
        Ok(Self::Frames(batch, (!list.is_empty()).then(|| Box::new(Patches { list, merged: None }))))
    }

    pub fn wait(fence: Fence, until: &'a WaitFor) -> Result<Self> {
        match until {
            WaitFor::Condition(wait) => {
                wait.validate()?;
                Ok(Self::Wait(wait, wait_fields(&wait.name, &wait.condition, wait.timeout_action())?))
            }
            WaitFor::Children(spawn) => {
                let mut spawn = spawn.clone();
                let children = spawn.prepare(fence.execution_id)?;
                Ok(Self::Children(Box::new((spawn, children))))
            }
        }
    }

    pub fn ending(mut ending: Ending) -> Result<Self> {
        ending.prepare().map(|()| Self::Ending(ending))
    }

    fn has_patches(&self) -> bool {
        matches!(self, Self::Frames(_, Some(_)))
    }

    /// Adds it to a call's items. Returns its digest, by which Lua knows a repeat that has given the lease up.
    fn pack(&self, items: &mut List, blobs: &mut Blobs) -> u32 {
        match self {
            Self::Step(step) => items.push(("step", &step.name, blobs.add(&step.envelope))),
            Self::Frames(batch, patches) => {
                let mut frames = List::default();
                for frame in &batch.frames {
                    let body = FrameBody(frame.mode, frame.channel.clone(), frame.payload.clone());
                    frames.push((body.ttl_ms().unwrap_or(0), frame.payload.len(), blobs.add(&Document(body).encode())));
                }
                items.push(("frames", batch.sequence, frames, patches.as_ref().map(|patches| &patches.merged)));
            }
            Self::Renewal => items.push(("renew",)),
            Self::Wait(wait, fields) => items.push(("wait", fields, wait.timeout_ms)),
            Self::Children(spawned) => {
                let ((spawn, children), mut submission) = (&**spawned, Submission::default());
                mem::swap(blobs, &mut submission.blobs);
                for (new, child) in spawn.children.iter().zip(children) {
                    submission.add(child.id, &new.execution, member_options(new));
                }
                mem::swap(blobs, &mut submission.blobs);
                items.push(("children", &spawn.step, Document(children).encode(), submission.specs, submission.items));
            }
            Self::Ending(Ending::Complete(result)) => items.push(blobs.add(result)),
            Self::Ending(Ending::Fail { failure, retry_after_ms, .. }) => {
                items.push(("finish", "fail", (&failure.message, failure.class.as_str()), retry_after_ms));
            }
            Self::Ending(Ending::Cancel(reason)) => items.push(("finish", "cancel", reason)),
            Self::Ending(Ending::Delay(When::AfterMs(ms))) => items.push(("finish", "delay", false, ms)),
            Self::Ending(Ending::Delay(at)) => items.push(("finish", "delay", at.resolve(Timestamp::default()))),
            Self::Ending(Ending::Release) => items.push(("finish", "release")),
        }
        match self {
            Self::Wait(wait, _) => wait.digest(),
            Self::Children(spawned) => spawned.0.digest(),
            Self::Ending(ending) => ending.digest(),
            Self::Step(_) | Self::Frames(..) | Self::Renewal => 0,
        }
    }
}

/// A write under a lease, and its answer once it has one.
pub(super) struct Item<'a> {
    /// Among all the items of its exchange.
    pub place: usize,
    pub fence: Fence,
    pub answer: Option<Result<Reply>>,
    write: Write<'a>,
    weight: usize,
}

impl<'a> Item<'a> {
    pub fn new(place: usize, fence: Fence, write: Write<'a>, bytes: usize) -> Self {
        let parts = match &write {
            Write::Frames(batch, _) => batch.frames.len() / FRAMES_PER_WEIGHT,
            Write::Children(spawned) => spawned.1.len(),
            _ => 0,
        };
        let weight = 1 + parts + bytes / BYTES_PER_WEIGHT;
        Self { place, fence, answer: None, write, weight }
    }

    /// Whether it may make work ready or free a quota's slot.
    pub fn may_release(&self) -> bool {
        matches!(self.write, Write::Wait(..) | Write::Children(_) | Write::Ending(_))
    }

    async fn merge_patches(&mut self, backend: &ValkeyBackend, partition: u16) {
        let Write::Frames(batch, Some(patches)) = &mut self.write else { return };
        let stored: Result<(bool, Option<Document<StoredSummary>>)> =
            backend.read(partition, "read_leased_summary", (self.fence, batch.sequence)).await;
        let merged = stored.and_then(|(is_repeat, stored)| {
            let (before, json) = stored.as_ref().map(|Document(stored)| (stored.0, &*stored.1)).unzip();
            let (before, count) = (before.unwrap_or(0), patches.list.len() as u64);
            (!is_repeat).then(|| Ok((before, before + count, Summary::merge(json, &patches.list)?))).transpose()
        });
        match merged {
            Ok(merged) => patches.merged = merged,
            Err(error) => self.answer = Some(Err(error)),
        }
    }
}

/// The items of one call.
#[derive(Default)]
pub(super) struct Batch<'a> {
    pub partition: u16,
    pub items: Vec<Item<'a>>,
    /// The error of a call that failed as a whole.
    pub failure: Option<EngineError>,
    /// Patches are sent again if their summary has changed, so nothing that must follow them shares their call.
    pub has_patches: bool,
    weight: usize,
}

impl<'a> Batch<'a> {
    /// Adds an item to the last of a partition's batches, or to a new one.
    pub fn add(batches: &mut Vec<Self>, partition: u16, item: Item<'a>) {
        let may_join = |batch: &Self| {
            let is_patched = |other: &Item<'_>| other.write.has_patches() && other.fence == item.fence;
            let must_follow = || !matches!(item.write, Write::Frames(..)) || batch.items.iter().any(is_patched);
            batch.weight + item.weight <= WEIGHT_AT_ONCE && !(batch.has_patches && must_follow())
        };
        if !batches.last().is_some_and(may_join) {
            batches.push(Self { partition, ..Self::default() });
        }
        let batch = batches.last_mut().expect("there is one by now");
        (batch.weight, batch.has_patches) = (batch.weight + item.weight, batch.has_patches || item.write.has_patches());
        batch.items.push(item);
    }

    /// Sends the items that have no answer yet, without a claim.
    pub async fn write(&mut self, backend: &ValkeyBackend) {
        let partition = self.partition;
        while self.unanswered().next().is_some() {
            if self.has_patches {
                join_all(Vec::from_iter(self.unanswered().map(|item| item.merge_patches(backend, partition)))).await;
            }
            if self.unanswered().next().is_some() {
                // An error is the answer of each item.
                let _ = self.send(backend, partition, "exchange", None).await;
            }
        }
    }

    /// Makes one call with a claim and the items that have no answer yet, which must belong to `partition`. The value
    /// that it returns is the claim's answer.
    pub async fn send(
        &mut self,
        backend: &ValkeyBackend,
        partition: u16,
        function: &'static str,
        claim: Option<Table>,
    ) -> Result<Answer> {
        let (mut ids, mut fences, mut items, mut blobs) =
            (List::default(), Vec::new(), List::default(), Blobs::default());
        for Item { fence, write, .. } in self.unanswered() {
            ids.push(fence.execution_id);
            fences.extend([fence.attempt_id, fence.lease_id, fence.lease_epoch].map(u64::to_be_bytes).as_flattened());
            fences.extend(write.pack(&mut items, &mut blobs).to_be_bytes());
        }
        let call = Call::write(function, (claim, ids, Raw(fences), items)).with(blobs);
        let answer = backend.run(partition, &call).await.and_then(|answer| {
            let (value, replies): (Reply, Vec<Reply>) = answer.value.read()?;
            if replies.len() != self.unanswered().count() {
                return Err(unexpected("an answer for each item"));
            }
            for (item, reply) in self.unanswered().zip(replies) {
                let must_merge_again = item.write.has_patches() && reply.is_nothing();
                item.answer = (!must_merge_again).then(|| reply.unless_refused());
            }
            Ok(Answer { value, ..answer })
        });
        answer.inspect_err(|error| self.fail(error))
    }

    /// Gives an error to the items that have no answer yet.
    pub fn fail(&mut self, error: &EngineError) {
        if self.items.iter().all(|item| item.answer.is_none()) {
            self.failure = Some(error.clone());
        }
        self.unanswered().for_each(|item| item.answer = Some(Err(error.clone())));
    }

    fn unanswered(&mut self) -> impl Iterator<Item = &mut Item<'a>> {
        self.items.iter_mut().filter(|item| item.answer.is_none())
    }
}
