//! All that a worker has to say, in one request and one store call.

use std::collections::HashMap;

use axum::response::Response;
use ff_core::{
    ClaimRequest, EngineError, Exchange, Exchanged, Finish, Handle, LeasedWrite, NewFrames, NewStep, NewWait, Result,
    WaitFor, codec::handle, limits, only_answer,
};
use ff_wire::{self as wire, Empty, Problem};

use super::{
    flows::admit_children,
    tasks::interleave,
    workers::{CLAIMS, deliver},
};
use crate::{
    claims::{Undelivered, interrupted},
    web::{Access, Body, Call, CountAgainst, Json, Operation, Output, Reply, Routes},
};

pub(super) fn add_to(routes: &mut Routes) {
    routes.add("POST /v1/exchange", Access::WORK, "Store, renew, wait, finish and claim in one call", exchange);
}

async fn exchange(call: Call, Body(body): Body<wire::Exchange>) -> Reply<ExchangeReply> {
    limits::check_size("leases in the batch", body.item_count(), limits::BATCH)?;
    let (mut admitted, mut leases) = (Exchange::new(), Leases { call: &call, checked: HashMap::new() });
    let steps = leases.admit(body.steps, new_step, &mut admitted.steps).await;
    let frames = leases.admit(body.frames, NewFrames::try_from, &mut admitted.frames).await;
    let renewals = leases.admit(body.renewals, |held| Ok(held.handle), &mut admitted.renewals).await;
    let waits = leases.admit(body.waits, |wait| new_wait(&call, wait), &mut admitted.waits).await;
    let endings = leases.admit(body.endings, Finish::try_from, &mut admitted.endings).await;
    let bare = body.claim.as_ref().is_some_and(|claim| claim.bare);
    let claim = body.claim.map(|claim| claim_request(&call, claim).map(|request| admitted.claim = Some(request)));
    (admitted.claim_key, admitted.without_steps) = (body.claim_key, body.without_steps);
    if let Some(request) = admitted.claim.as_ref().filter(|_| !bare) {
        call.app.announcer.announce(&call, request).await;
    }

    let (answers, claimed) = match admitted.claim {
        Some(_) => call.app.answer_room.claim(run(&call, admitted)).await?,
        None => run(&call, admitted).await?,
    };
    let claim = match claim.map(|check| check.and_then(|()| only_answer(claimed))) {
        Some(Ok(claimed)) => Some(deliver(&call, claimed, bare).await),
        Some(Err(error)) => Some(Err(error)),
        None => None,
    };
    Ok(ExchangeReply(wire::Exchanged {
        steps: interleave(steps, answers.steps, |()| Empty::new()),
        frames: interleave(frames, answers.frames, |appended| appended),
        renewals: interleave(renewals, answers.renewals, |renewed| renewed),
        waits: interleave(waits, answers.waits, wire::Waited::from),
        endings: interleave(endings, answers.endings, |finished| finished),
        claim: claim.map(|answer| answer.map_err(Problem::from).into()),
    }))
}

/// The store call has a task of its own, so that it ends even if the caller has gone and its leases are not lost.
async fn run(call: &Call, exchange: Exchange) -> Result<(Exchanged, Option<Result<Undelivered>>)> {
    let app = call.app.clone();
    let task = call.app.tasks.spawn(async move {
        let mut answers = app.store.exchange(&exchange).await?;
        answers.errors().into_iter().for_each(|error| app.metrics.store_failed("exchange", error.code()));
        let hold = |claims: ff_core::Claims| {
            Undelivered::new(&app.claim_queues, claims.tasks, claims.again).keyed(exchange.claim_key.is_some())
        };
        let claimed = answers.claim.take().map(|answer| answer.map(hold));
        Ok((answers, claimed))
    });
    task.await.map_err(interrupted)?
}

fn new_step(mut step: wire::NewStep) -> Result<NewStep> {
    let envelope = step.take_envelope()?;
    Ok(NewStep::new(step.handle, step.name, envelope))
}

fn new_wait(call: &Call, wait: wire::NewWait) -> Result<NewWait> {
    call.app.answer_room.check_room(CLAIMS)?;
    let mut wait = NewWait::try_from(wait)?;
    if let WaitFor::Children(spawn) = &mut wait.until {
        admit_children(call, spawn)?;
    }
    Ok(wait)
}

fn claim_request(call: &Call, claim: wire::Claim) -> Result<ClaimRequest> {
    if claim.wait_ms > 0 {
        return Err(EngineError::invalid("a claim in an exchange takes no wait_ms; wait with POST /v1/claims"));
    }
    let request = ClaimRequest::from(claim);
    request.validate()?;
    call.check_lane(&request.lane)?;
    call.app.answer_room.check_room(CLAIMS).map(|()| request)
}

/// Checks each lease of a request once, however many items are made under it.
struct Leases<'a> {
    call: &'a Call,
    checked: HashMap<Handle, Reply<()>>,
}

impl Leases<'_> {
    /// Puts the items that may go to the store in `admitted`, and returns the outcome of each item's check.
    async fn admit<W, T: LeasedWrite>(
        &mut self,
        items: Option<Vec<W>>,
        convert: impl Fn(W) -> Result<T>,
        admitted: &mut Vec<T>,
    ) -> Vec<Reply<()>> {
        let mut checks = Vec::new();
        for item in items.unwrap_or_default() {
            checks.push(match convert(item) {
                Ok(item) => self.check(item.handle()).await.map(|()| admitted.push(item)),
                Err(error) => Err(error.into()),
            });
        }
        checks
    }

    async fn check(&mut self, handle: &Handle) -> Reply<()> {
        if !self.call.is_confined() {
            return self.call.lease(handle).await;
        }
        // A handle names its lane, so this refusal tells the caller nothing new. A rewritten one is caught below.
        if let Ok((fields, _)) = handle::decode(handle.as_bytes()) {
            self.call.check_lane(fields.lane)?;
        }
        if !self.checked.contains_key(handle) {
            self.checked.insert(handle.clone(), self.call.lease(handle).await);
        }
        self.checked[handle].clone()
    }
}

/// Claimed tasks and the signals of a wait can be large. A reply that may hold them counts against the limit for
/// claims, so that workers who do not read theirs never hold up the renewals and endings of others.
struct ExchangeReply(wire::Exchanged);

impl Output for ExchangeReply {
    fn respond(self) -> Response {
        let may_be_large = self.0.claim.is_some() || !self.0.waits.is_empty();
        let mut response = Json(self.0).respond();
        if may_be_large {
            response.extensions_mut().insert(CountAgainst(CLAIMS));
        }
        response
    }

    fn document(operation: &mut Operation<'_>) {
        Json::<wire::Exchanged>::document(operation);
    }
}
