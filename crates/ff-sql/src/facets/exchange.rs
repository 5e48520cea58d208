//! The exchange, and the single operations as exchanges of one item.

use ff_core::{ClaimKey, ClaimRequest, EngineError, Exchange, Exchanged, Result};
use ff_rules::exchange::{self, Answer, Claim, Item};

use crate::{SqlBackend, Transaction, contention::LockKey};

/// Takes the value out of the answer to an item of this variant.
macro_rules! answer_to {
    ($variant:ident) => {
        |answer| match answer {
            ff_rules::exchange::Answer::$variant(value) => Ok(value),
            _ => Err($crate::facets::exchange::mismatch()),
        }
    };
}
pub(super) use answer_to;

pub(super) fn mismatch() -> EngineError {
    EngineError::corruption("the rules answered another item of the exchange")
}

impl SqlBackend {
    pub(super) async fn exchange_all(&self, exchange: &Exchange) -> Result<Exchanged> {
        exchange.validate()?;
        let Exchange { steps, frames, renewals, waits, endings, claim, .. } = exchange;
        let mut items = Vec::with_capacity(exchange.len() + 1);
        items.extend(steps.iter().map(|step| Item::step(self.fence(&step.handle)?, step.clone())));
        items.extend(frames.iter().map(|new| Item::frames(self.fence(&new.handle)?, new.batch.clone())));
        items.extend(renewals.iter().map(|handle| self.fence(handle).map(Item::renewal)));
        items.extend(waits.iter().map(|wait| Item::wait(self.fence(&wait.handle)?, wait.until.clone())));
        items.extend(endings.iter().map(|finish| Item::ending(self.fence(&finish.handle)?, finish.ending.clone())));
        items.extend(claim.iter().map(|request| self.claim_item(request, exchange.claim_key, !exchange.without_steps)));

        let key = |item: &Result<Item>| LockKey::of(item.as_ref().ok().map(Item::target));
        let transaction = |items: std::sync::Arc<Vec<_>>| Transaction::write(move |tx| exchange::exchange(tx, &items));
        let (mut answers, mut whole) =
            (self.run_each(items, key, transaction).await?.into_iter(), Exchanged::default());
        whole.steps = next(&mut answers, steps.len(), answer_to!(Step));
        whole.frames = next(&mut answers, frames.len(), answer_to!(Frames));
        whole.renewals = next(&mut answers, renewals.len(), answer_to!(Renewal));
        whole.waits = next(&mut answers, waits.len(), answer_to!(Wait));
        whole.endings = next(&mut answers, endings.len(), answer_to!(Ending));
        whole.claim = next(&mut answers, 1, answer_to!(Claim)).pop();
        Ok(whole)
    }

    /// An item that has a transaction to itself keeps no other waiting, so it waits for its locks.
    pub(super) async fn exchange_one<T>(&self, item: Item, value: fn(Answer) -> Result<T>) -> Result<T> {
        let items = [Ok(item)];
        ff_core::only_answer(self.write(move |tx| exchange::exchange(tx, &items)).await?).and_then(value)
    }

    pub(super) fn claim_item(&self, request: &ClaimRequest, key: Option<ClaimKey>, with_steps: bool) -> Result<Item> {
        Item::claim(Claim { backend: self.store.tag(), request: request.clone(), key, with_steps })
    }
}

fn next<T>(
    answers: &mut impl Iterator<Item = Result<Answer>>,
    count: usize,
    value: fn(Answer) -> Result<T>,
) -> Vec<Result<T>> {
    answers.take(count).map(|answer| answer.and_then(value)).collect()
}
