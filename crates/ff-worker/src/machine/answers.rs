//! What the machine makes of the store's answers.

use std::{sync::Arc, time::Instant};

use ff_core::{Claims, EngineError, Exchanged, Result, Suspension, ValidationKind};

use super::{
    Call, CallId, Command, Machine, Maintenance, Purpose, Recipient, Stop, Written,
    lanes::Claim,
    lease::LeaseTimer,
    outbox::{Item, Pending},
};

impl<R: Recipient> Machine<R> {
    pub(super) fn answered(&mut self, call: CallId, mut answers: Exchanged, now: Instant) {
        let Some(Call { purpose, sent_at, exchange, replies, claim }) = self.calls.remove(&call) else { return };
        if !answers.answers(&exchange) {
            let error = EngineError::transport("worker", "the store did not answer each item of an exchange");
            answers = Exchanged::failed(&exchange, &error);
        }
        for (handle, answer) in exchange.renewals.iter().zip(&answers.renewals) {
            self.runs.renewed(handle, answer, sent_at, now);
        }
        let (failed_before, mut flow_moved) = (self.failed.len(), false);
        for (pending, answer) in replies.match_up(Arc::unwrap_or_clone(exchange), &mut answers) {
            flow_moved |= self.item_answered(pending, answer, now);
        }
        if purpose == Purpose::Repeat && self.failed.len() == failed_before {
            self.repeat_pause.backoff.reset();
        }
        if flow_moved {
            self.lanes.note_all_but(claim.map(|claim| claim.lane));
        }
        if let Some((claim, answer)) = claim.zip(answers.claim) {
            self.claim_answered(claim, answer, sent_at, now);
        }
    }

    /// Says whether the item was the ending of a flow's member, which may have made work ready in any lane.
    fn item_answered(&mut self, (item, reply): Pending<R>, answer: Result<Written>, now: Instant) -> bool {
        let (handle, is_ending) = (item.leased().handle(), matches!(item, Item::Ending(_)));
        // An ending goes on after its run is stopped: the lease may be gone only because that very ending was stored.
        let is_wanted = self.runs.get(handle).is_some_and(|run| match is_ending {
            true => now < run.timer.lapses_at(),
            false => !run.stopped,
        });
        let mut flow_moved = false;
        match &answer {
            Err(error) if error.is_retryable() && is_wanted => {
                self.repeat_pause.begin(error, "store results", now);
                self.failed.push(item, reply);
                return false;
            }
            _ if is_ending => match (self.runs.remove(handle), &answer) {
                (Some(run), Ok(_)) => flow_moved = run.in_flow,
                (Some(run), Err(error)) => {
                    tracing::warn!(id = %run.id, %error, "the store did not take the end of a run");
                }
                (None, _) => {}
            },
            Ok(Written::Waited(Suspension::Suspended(()))) => self.runs.stop(handle, Stop::Suspended),
            Err(error) if error.is_lease_lost() => self.runs.stop(handle, Stop::Lost),
            _ => {}
        }
        // The stop goes first, so that a suspended handler is dropped before it can act on the reply.
        self.tell_stopped();
        self.commands.extend(reply.map(|reply| Command::Reply { reply, answer }));
        flow_moved
    }

    fn claim_answered(&mut self, claim: Claim, answer: Result<Claims>, requested_at: Instant, now: Instant) {
        self.lanes.answered(claim, &answer);
        self.claim_ended(answer.as_ref().err(), now);
        for claimed in answer.unwrap_or_default().tasks {
            let timer = LeaseTimer::new(&claimed, self.settings.lease, requested_at, now);
            self.runs.hold(claimed, claim.lane, timer, now);
            self.maintenance = Maintenance::Needed;
        }
    }

    /// Backs off after an error that may pass, and shuts down after one that cannot.
    pub(super) fn claim_ended(&mut self, error: Option<&EngineError>, now: Instant) {
        let is_refusal = |error: &EngineError| match error {
            EngineError::Validation { kind, .. } => *kind != ValidationKind::Corruption,
            other => matches!(other, EngineError::Unavailable { .. }),
        };
        match error {
            None => self.claim_pause.backoff.reset(),
            Some(error) if is_refusal(error) => {
                self.refusal = Some(error.clone());
                self.shut_down(now + self.settings.grace);
            }
            Some(error) => self.claim_pause.begin(error, "claim work", now),
        }
    }
}
