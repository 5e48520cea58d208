//! Follows the numbering of each view, so that a repeated message is dropped and a missing one brings a snapshot.

use std::{cmp::Ordering, collections::HashMap};

use ff_core::Result;

use super::{refusal, socket::Sender};
use crate::{
    Document, Notice, ShapeType,
    client::file::views::{Change, Subscription},
    wire::{
        self, Clock, Operation, ResyncReason, ResyncRequest, Shape, ShapeDelta, ShapeSnapshot, ShapeSubscribe,
        ShapeUnsubscribe, VectorClockSync,
    },
};

pub(super) struct Mirror {
    /// By their ids, which are their shapes in text.
    views: HashMap<String, View>,
    last_question: u64,
    /// What is yet to be stored, with each view's number and shape.
    pub(super) changes: Vec<(i64, ShapeType, Change)>,
}

struct View {
    number: i64,
    shape: ShapeType,
    lsn: u64,
    expects: Expects,
    check: Check,
}

#[derive(Clone, Copy, PartialEq)]
enum Expects {
    Snapshot,
    Part(u64),
    Delta,
    /// The server has refused it.
    Nothing,
}

/// Whether the server has confirmed that the view is up to date.
#[derive(Clone, Copy, PartialEq)]
enum Check {
    NotAsked,
    Asked(u64),
    Confirmed,
}

impl View {
    fn new(Subscription { number, shape, clock }: Subscription) -> Self {
        let lsn = clock.and_then(|clock| clock.get(wire::LSN).copied());
        let expects = if lsn.is_some() { Expects::Delta } else { Expects::Snapshot };
        Self { number, shape, lsn: lsn.unwrap_or(0), expects, check: Check::NotAsked }
    }

    fn missed_something(&mut self, received: u64, sender: &Sender) {
        if matches!(self.expects, Expects::Part(_) | Expects::Delta) {
            (self.expects, self.check) = (Expects::Snapshot, Check::NotAsked);
            let reason = ResyncReason::SequenceGap { expected: self.lsn + 1, received };
            sender.send(ResyncRequest::new(reason, 0, self.shape.to_string()));
        }
    }
}

impl Mirror {
    /// The views that the handshake subscribes to.
    pub(super) fn new(subscriptions: Vec<Subscription>) -> Self {
        let views = subscriptions.into_iter().map(|kept| (kept.shape.to_string(), View::new(kept))).collect();
        Self { views, last_question: 0, changes: Vec::new() }
    }

    /// Follows the subscriptions that were made and ended since.
    pub(super) fn align(&mut self, subscriptions: Vec<Subscription>, sender: &Sender) {
        for (id, _) in self.views.extract_if(|_, view| subscriptions.iter().all(|kept| kept.number != view.number)) {
            sender.send(ShapeUnsubscribe::new(id));
        }
        for kept in subscriptions {
            self.views.entry(kept.shape.to_string()).or_insert_with_key(|id| {
                sender.send(ShapeSubscribe::new(Shape::new(id, 0, kept.shape.clone(), "", Vec::new())));
                View::new(Subscription { clock: None, ..kept })
            });
        }
    }

    /// Whether each view holds all that had happened when this was first called.
    pub(super) fn is_up_to_date(&mut self, sender: &Sender) -> bool {
        let mut all = true;
        for (id, view) in self.views.iter_mut().filter(|(_, view)| view.expects != Expects::Nothing) {
            if view.check == Check::NotAsked {
                self.last_question += 1;
                view.check = Check::Asked(self.last_question);
                sender.send(VectorClockSync::new(Clock::new(), self.last_question).shape_id(id));
            }
            all &= view.check == Check::Confirmed;
        }
        all
    }

    /// Has the next [`align`](Self::align) subscribe again to the views that were refused.
    pub(super) fn forget_refusals(&mut self) {
        self.views.retain(|_, view| view.expects != Expects::Nothing);
    }

    /// What was confirmed before an upload does not cover it.
    pub(super) fn doubt(&mut self) {
        self.views.values_mut().for_each(|view| view.check = Check::NotAsked);
    }

    pub(super) fn snapshot(&mut self, part: ShapeSnapshot, sender: &Sender) -> Result<Option<Notice>> {
        let Some(view) = self.views.get_mut(&part.shape_id) else { return Ok(None) };
        if let Some(detail) = &part.error {
            let is_news = std::mem::replace(&mut view.expects, Expects::Nothing) != Expects::Nothing;
            return Ok(
                is_news.then(|| Notice::ViewRefused { shape: view.shape.clone(), error: refusal(&part.code, detail) })
            );
        }
        let place = match (part.snapshot_lsn.cmp(&view.lsn), view.expects) {
            (Ordering::Greater, _) => part.part.cmp(&0),
            (Ordering::Equal, Expects::Part(next)) => part.part.cmp(&next),
            _ => Ordering::Less,
        };
        match place {
            Ordering::Less => {}
            Ordering::Greater => view.missed_something(part.snapshot_lsn, sender),
            Ordering::Equal => {
                view.lsn = part.snapshot_lsn;
                view.expects = if part.more { Expects::Part(part.part + 1) } else { Expects::Delta };
                let (documents, first, last) = (Document::decode_all(&part.data)?, part.part == 0, !part.more);
                self.changes.push((view.number, view.shape.clone(), Change::Part { documents, first, last }));
            }
        }
        Ok(None)
    }

    pub(super) fn delta(&mut self, delta: ShapeDelta, sender: &Sender) -> Result<()> {
        let Some(view) = self.views.get_mut(&delta.shape_id).filter(|view| delta.lsn > view.lsn) else { return Ok(()) };
        if view.expects != Expects::Delta || delta.lsn != view.lsn + 1 {
            view.missed_something(delta.lsn, sender);
            return Ok(());
        }
        let change = match delta.operation {
            Operation::Delete => Change::Delete(delta.document_id.parse()?),
            Operation::Insert | Operation::Update => Change::Put(Box::new(Document::decode(&delta.delta)?)),
        };
        view.lsn = delta.lsn;
        self.changes.push((view.number, view.shape.clone(), change));
        Ok(())
    }

    pub(super) fn clock(&mut self, sync: VectorClockSync, sender: &Sender) {
        let Some((view, &lsn)) = self.views.get_mut(&sync.shape_id).zip(sync.clocks.get(wire::LSN)) else { return };
        if lsn > view.lsn {
            view.missed_something(lsn, sender);
        } else if lsn == view.lsn && view.expects == Expects::Delta {
            if view.check == Check::Asked(sync.sender_id) {
                view.check = Check::Confirmed;
            }
            self.changes.push((view.number, view.shape.clone(), Change::Clock(sync.clocks)));
        }
    }
}
