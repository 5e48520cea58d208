//! The commands and usage that are on their way.

use std::collections::VecDeque;

use ff_core::Result;
use rusqlite::Connection;

use super::{broken, socket::Sender};
use crate::{
    Notice,
    client::file::{Done, File, commands, identity::Identity, samples},
    wire::{self, Clock, DeltaPush, DeltaReject, ResyncReason, ResyncRequest, TimeseriesAck, VectorClockSync},
};

const WINDOW_BYTES: usize = 4 << 20;

pub(super) struct Upload {
    base: i64,
    /// The number of the last answered command, and the digest through it.
    settled: i64,
    digest: u32,
    /// The checksum and size of each that is sent and unanswered.
    flying: VecDeque<(u32, usize)>,
    /// Each push after a gap draws a request to go back, and one is enough.
    rewound_at: Option<i64>,
    samples: Option<samples::Batch>,
    answers: Answers,
}

/// Answers that are yet to be stored.
#[derive(Default)]
pub(super) struct Answers {
    applied: u64,
    rejected: Vec<(i64, DeltaReject)>,
    settled: Option<(i64, u32)>,
    usage: Option<(samples::Batch, TimeseriesAck)>,
}

impl Upload {
    pub(super) fn new(identity: &Identity) -> Self {
        let Identity { base, settled, digest, .. } = *identity;
        let (flying, answers) = Default::default();
        Self { base, settled, digest, flying, rewound_at: None, samples: None, answers }
    }

    fn mutation_id(&self, number: i64) -> u64 {
        number.abs_diff(self.base)
    }

    /// After [`refill`](Self::refill), whether the outbox has nothing to send.
    pub(super) fn is_idle(&self) -> bool {
        self.flying.is_empty() && self.samples.is_none()
    }

    /// Sends what the window has room for.
    pub(super) async fn refill(&mut self, file: &File, sender: &Sender) -> Result<()> {
        let (sent, count) = (self.settled + self.flying.len() as i64, wire::WINDOW - self.flying.len());
        let bytes = WINDOW_BYTES.saturating_sub(self.flying.iter().map(|(_, size)| size).sum());
        let (batch, has_samples) =
            file.read(move |db| Ok((commands::read(db, sent, count, bytes)?, samples::any(db)?))).await?;
        for (number, command) in (sent + 1..).zip(batch) {
            self.flying.push_back((command.checksum, command.delta.len()));
            let (execution, id) = (command.execution.to_string(), self.mutation_id(number));
            sender.send(DeltaPush::new(wire::EXECUTIONS, execution, command.delta, 0, id).checksum(command.checksum));
        }
        if has_samples && self.samples.is_none() {
            self.samples = file.write(samples::next_batch).await?;
            self.samples.iter().for_each(|batch| sender.send(batch.push()));
        }
        Ok(())
    }

    /// Answers come in order. One to an earlier command is a repeat.
    pub(super) fn answered(&mut self, mutation_id: u64, rejection: Option<DeltaReject>) -> Result<()> {
        let expected = self.mutation_id(self.settled + 1);
        if mutation_id < expected {
            return Ok(());
        }
        let next = self.flying.pop_front().filter(|_| mutation_id == expected);
        let (checksum, _) = next.ok_or_else(|| broken(format!("command {mutation_id} was answered out of turn")))?;
        (self.settled, self.digest) = (self.settled + 1, wire::extend_digest(self.digest, checksum));
        self.answers.settled = Some((self.settled, self.digest));
        match rejection {
            Some(rejection) => self.answers.rejected.push((self.settled, rejection)),
            None => self.answers.applied += 1,
        }
        Ok(())
    }

    pub(super) fn charged(&mut self, ack: TimeseriesAck) {
        if let Some(batch) = self.samples.take_if(|batch| batch.is_answered_by(&ack)) {
            self.answers.usage = Some((batch, ack));
        }
    }

    /// Has the next refill start again from the first unanswered command.
    pub(super) fn rewind(&mut self, request: &ResyncRequest) {
        let is_echo =
            matches!(request.reason, ResyncReason::SequenceGap { .. }) && self.rewound_at == Some(self.settled);
        let is_stale = (1..self.mutation_id(self.settled + 1)).contains(&request.from_mutation_id);
        if !is_echo && !is_stale {
            self.rewound_at = Some(self.settled);
            self.flying.clear();
        }
    }

    pub(super) fn take_answers(&mut self) -> Option<Answers> {
        (self.answers.settled.is_some() || self.answers.usage.is_some()).then(|| std::mem::take(&mut self.answers))
    }

    /// Tells the server that it may forget the rejections so far.
    pub(super) fn confirmation(&self) -> VectorClockSync {
        VectorClockSync::new(Clock::from([(wire::EXECUTIONS.to_owned(), self.mutation_id(self.settled))]), 0)
    }
}

impl Answers {
    pub(super) fn has_rejections(&self) -> bool {
        !self.rejected.is_empty()
    }

    pub(super) fn store(self, db: &Connection, notices: &mut Vec<Notice>) -> Done<()> {
        let reject = |(number, answer): &(i64, DeltaReject)| commands::reject(db, *number, answer);
        let mut rejections = self.rejected.iter().map(reject).collect::<Done<Vec<_>>>()?;
        if let Some((through, digest)) = self.settled {
            commands::settle(db, through, digest)?;
        }
        let mut samples = 0;
        if let Some((batch, ack)) = &self.usage {
            rejections.extend(batch.settle(db, ack)?);
            samples = ack.accepted;
        }
        notices
            .extend((self.applied > 0 || samples > 0).then_some(Notice::Accepted { commands: self.applied, samples }));
        notices.extend(rejections.into_iter().map(Box::new).map(Notice::Rejected));
        Ok(())
    }
}
