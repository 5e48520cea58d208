//! Calling a Lua function in one partition, and carrying the messages that it writes to others.

use std::collections::BTreeMap;

use bytes::Bytes;
use ff_core::{Result, TestClock, Timestamp};
use futures_util::future::{BoxFuture, join_all};

use crate::{
    ValkeyBackend, library,
    wire::{Blobs, FromReply, Pack, Reply},
};

/// A delivered message may cause others. After this many hops they are left to maintenance, so that a call ends soon.
const MESSAGE_HOPS: u32 = 4;
/// The most that `collect_messages` returns. If it returns this many, more may be waiting.
const MESSAGES_AT_ONCE: usize = 100;

pub(crate) struct Call {
    function: &'static str,
    writes: bool,
    arguments: Bytes,
    blobs: Blobs,
}

impl Call {
    pub fn read(function: &'static str, arguments: impl Pack) -> Self {
        Self { function, writes: false, arguments: arguments.packed().into(), blobs: Blobs::default() }
    }

    pub fn write(function: &'static str, arguments: impl Pack) -> Self {
        Self { writes: true, ..Self::read(function, arguments) }
    }

    /// With the large payloads that its arguments refer to.
    pub fn with(self, blobs: Blobs) -> Self {
        Self { blobs, ..self }
    }
}

pub(crate) struct Answer {
    /// The store's time.
    pub now: Timestamp,
    pub value: Reply,
    /// Whether it wrote to other partitions.
    pub posted: bool,
    /// Whether those messages arrived. If not, maintenance carries them, so most calls have succeeded all the same.
    pub carried: Result<()>,
}

impl ValkeyBackend {
    pub(crate) async fn read<T: FromReply>(
        &self,
        partition: u16,
        function: &'static str,
        arguments: impl Pack,
    ) -> Result<T> {
        self.run(partition, &Call::read(function, arguments)).await?.value.read()
    }

    pub(crate) async fn write<T: FromReply>(
        &self,
        partition: u16,
        function: &'static str,
        arguments: impl Pack,
    ) -> Result<T> {
        self.run(partition, &Call::write(function, arguments)).await?.value.read()
    }

    /// Makes the same call in every partition. One that fails does not keep it from the others.
    pub(crate) async fn everywhere<T: FromReply>(&self, call: Call) -> Result<Vec<T>> {
        let answers = join_all(self.all().map(|partition| self.run(partition, &call))).await;
        answers.into_iter().map(|answer| answer?.value.read()).collect()
    }

    /// Groups items, each with its place among them, by the partition of their id slots.
    pub(crate) fn by_partition<T>(&self, items: impl IntoIterator<Item = (usize, u8, T)>) -> Groups<T> {
        let mut groups = Groups::new();
        for (place, id_slot, item) in items {
            let (places, items) = groups.entry(self.at(id_slot)).or_default();
            places.push(place);
            items.push(item);
        }
        groups
    }

    pub(crate) async fn run(&self, partition: u16, call: &Call) -> Result<Answer> {
        let (now, recipients, value) = self.send(partition, call).await?;
        let posted = !recipients.is_empty();
        let carried = if posted { self.carry_all(partition, recipients, MESSAGE_HOPS).await } else { Ok(()) };
        Ok(Answer { now, value, posted, carried })
    }

    async fn send(&self, partition: u16, call: &Call) -> Result<(Timestamp, Vec<u16>, Reply)> {
        let clock = self.test_clock.as_ref().map(TestClock::setting).unwrap_or_default();
        let (origin, partitions) = (self.wakeups.origin(), self.partition_count());
        let settings = (origin, partition, partitions, clock.frozen_at, clock.offset_ms, &self.deployment_id);
        let target = &self.partitions[usize::from(partition)];
        let mut arguments = vec![library::name_of(call.function), Bytes::from_static(b"2")];
        arguments.extend_from_slice(&target.keys);
        arguments.extend([settings.packed().into(), call.arguments.clone()]);
        arguments.extend_from_slice(call.blobs.as_slice());

        // Boxed, or callers a few `async fn`s up pass the compiler's limit on how deeply futures nest.
        let frame = Box::pin(self.link.send(call.function, target.hash_slot, "FCALL", &arguments, call.writes)).await?;
        let mut reply = Reply::from(frame).unless_refused()?.items()?;
        let now = reply.take()?;
        if let Some(hints) = reply.take::<Option<String>>()? {
            self.wakeups.take_in(&hints);
        }
        Ok((now, reply.take()?, reply.take()?))
    }

    fn carry_all(&self, from: u16, recipients: Vec<u16>, hops: u32) -> BoxFuture<'_, Result<()>> {
        let known = recipients.into_iter().filter(move |to| hops > 0 && self.all().contains(to));
        Box::pin(async move { join_all(known.map(|to| self.carry(from, to, hops))).await.into_iter().collect() })
    }

    /// Carries the messages that wait in `from` to `to`, and then those that they cause.
    async fn carry(&self, from: u16, to: u16, hops: u32) -> Result<()> {
        let collect = async |delivered: u64| {
            self.send(from, &Call::write("collect_messages", (to, delivered))).await?.2.read::<Vec<Bytes>>()
        };
        let (mut messages, mut onward) = (collect(0).await?, Vec::new());
        while !messages.is_empty() {
            let (_, recipients, last) = self.send(to, &Call::write("deliver_messages", (from, &messages))).await?;
            onward.extend(recipients);
            let was_full = messages.len() >= MESSAGES_AT_ONCE;
            messages = collect(last.read()?).await?;
            if !was_full {
                // Later messages are carried by the callers that caused them.
                break;
            }
        }
        onward.sort_unstable();
        onward.dedup();
        self.carry_all(to, onward, hops - 1).await
    }
}

/// By partition: the places of some items in their batch, and the items.
pub(crate) type Groups<T> = BTreeMap<u16, (Vec<usize>, Vec<T>)>;
