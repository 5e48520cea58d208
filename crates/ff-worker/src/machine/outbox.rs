//! Writes that wait to be sent, and their way into an exchange and back out of its answer.

use std::collections::VecDeque;

use ff_core::{Exchange, Exchanged, Finish, LeasedWrite, Result, limits};

use super::{Recipient, Write, Written};

/// A batch stops growing at this many bytes, which keeps one call within what a store or server accepts.
pub const BATCH_BYTES: usize = 4 << 20;

/// How many of the leading items, which have these sizes, make one batch: at least one, if there are any.
pub fn batch_len(sizes: impl Iterator<Item = usize>) -> usize {
    let mut bytes = 0;
    let fits = |(index, size): &(usize, usize)| {
        bytes += size;
        *index == 0 || bytes <= BATCH_BYTES
    };
    sizes.take(limits::BATCH).enumerate().take_while(fits).count()
}

#[derive(Debug)]
pub(super) enum Item {
    Write(Write),
    Ending(Finish),
}

impl Item {
    pub fn leased(&self) -> &dyn LeasedWrite {
        match self {
            Self::Write(Write::Step(step)) => step,
            Self::Write(Write::Frames(frames)) => frames,
            Self::Write(Write::Wait(wait)) => wait,
            Self::Ending(finish) => finish,
        }
    }
}

/// An item, and whoever waits for its answer.
pub(super) type Pending<R> = (Item, Option<R>);

/// Who waits for each item of an exchange, in the order of its lists.
#[derive(Debug)]
pub(super) struct Replies<R>([Vec<Option<R>>; 4]);

#[derive(Debug)]
pub(super) struct Outbox<R>(VecDeque<Pending<R>>);

impl<R: Recipient> Outbox<R> {
    pub fn new() -> Self {
        Self(VecDeque::new())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn push(&mut self, item: Item, reply: Option<R>) {
        self.0.push_back((item, reply));
    }

    /// Takes the oldest items that fit one exchange.
    pub fn take_batch(&mut self) -> (Exchange, Replies<R>) {
        // A handler that has given a step or a wait up goes on as if it had not happened. An ending is sent regardless.
        self.0.retain(|(item, reply)| matches!(item, Item::Ending(_)) || !reply.as_ref().is_some_and(R::has_left));
        let len = batch_len(self.0.iter().map(|(item, _)| item.leased().bytes()));
        let (mut exchange, mut replies) = (Exchange::new(), Replies::none());
        let [steps, frames, waits, endings] = &mut replies.0;
        for (item, reply) in self.0.drain(..len) {
            match item {
                Item::Write(Write::Step(step)) => (exchange.steps.push(step), steps.push(reply)),
                Item::Write(Write::Frames(new)) => (exchange.frames.push(new), frames.push(reply)),
                Item::Write(Write::Wait(wait)) => (exchange.waits.push(wait), waits.push(reply)),
                Item::Ending(finish) => (exchange.endings.push(finish), endings.push(reply)),
            };
        }
        (exchange, replies)
    }
}

impl<R> Replies<R> {
    pub fn none() -> Self {
        Self(Default::default())
    }

    /// Each item that was sent, with its answer. Renewals and the claim are left in `answers`.
    pub fn match_up(self, sent: Exchange, answers: &mut Exchanged) -> Vec<(Pending<R>, Result<Written>)> {
        let [steps, frames, waits, endings] = self.0;
        let writes = sent.steps.into_iter().map(Write::Step).chain(sent.frames.into_iter().map(Write::Frames));
        let writes = writes.chain(sent.waits.into_iter().map(Write::Wait));
        let items = writes.map(Item::Write).chain(sent.endings.into_iter().map(Item::Ending));
        let written = (answers.steps.drain(..).map(|answer| answer.map(|()| Written::Stored)))
            .chain(answers.frames.drain(..).map(|answer| answer.map(|_| Written::Stored)))
            .chain(answers.waits.drain(..).map(|answer| answer.map(Written::Waited)))
            .chain(answers.endings.drain(..).map(|answer| answer.map(Written::Finished)));
        items.zip([steps, frames, waits, endings].into_iter().flatten()).zip(written).collect()
    }
}
