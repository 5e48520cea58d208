//! The worker's loop. It owns all of the worker's state, so a task costs no lock and no timer.

use std::{pin::pin, sync::Arc, time::Duration};

use ff_core::{
    ClaimRequest, Claims, EngineError, Finish, Finished, Hint, Renewed, Result, ValidationKind, WorkerProfile, limits,
    millis,
};
use futures_util::{FutureExt, StreamExt, future::BoxFuture, stream::FuturesUnordered};
use tokio::{
    sync::{broadcast, mpsc, watch},
    time::{Instant, sleep_until, timeout},
};

use super::{
    Tenure,
    handlers::{Done, Handlers, Launcher},
    lanes::Lanes,
    leases::{Key, Leases},
};
use crate::{Client, Task, backoff::Backoff, batcher::call_each};

const POLL: Duration = Duration::from_millis(limits::POLL_MS);
/// How long after the grace a store that does not answer can hold up a shutdown.
const HAND_BACK_PATIENCE: Duration = Duration::from_secs(4);

#[derive(Debug)]
pub(super) struct Settings {
    pub profile: WorkerProfile,
    pub concurrency: usize,
    pub prefetch: usize,
    pub lease: Duration,
    pub grace: Duration,
    pub maintenance: bool,
    pub until_idle: bool,
}

enum Answer {
    Claimed { request: ClaimRequest, sent: Instant, claims: Result<Claims> },
    Finished(Vec<Key>, Vec<Finish>, Vec<Result<Finished>>),
    Renewed(Vec<Key>, Vec<Result<Renewed>>),
    Settled(Result<()>),
}

/// A kind of call of which one is in flight at a time.
#[derive(Default)]
struct Line {
    in_flight: bool,
    paused_until: Option<Instant>,
    backoff: Backoff,
}

impl Line {
    fn is_free(&mut self, now: Instant) -> bool {
        self.paused_until.take_if(|until| *until <= now);
        !self.in_flight && self.paused_until.is_none()
    }

    fn answered(&mut self, error: Option<&EngineError>, what: &str, now: Instant) {
        self.in_flight = false;
        match error {
            None => self.backoff.reset(),
            Some(error) => {
                tracing::warn!(%error, "cannot {what}; trying again");
                self.paused_until = Some(now + self.backoff.next_pause());
            }
        }
    }
}

pub(super) struct Driver {
    client: Client,
    settings: Settings,
    launcher: Launcher,
    lanes: Lanes,
    leases: Leases,
    claims: Line,
    finishes: Line,
    calls: FuturesUnordered<BoxFuture<'static, Answer>>,
    done: mpsc::UnboundedReceiver<Done>,
    hints: broadcast::Receiver<Hint>,
    /// A change orders a shutdown. Losing the sender orders one with no grace.
    orders: Option<watch::Receiver<()>>,
    next_poll: Instant,
    grace_ends: Option<Instant>,
    /// Nothing has been claimed since maintenance last found nothing due.
    settled: bool,
    refusal: Option<EngineError>,
}

impl Driver {
    pub fn new(client: Client, settings: Settings, handlers: Arc<Handlers>, orders: watch::Receiver<()>) -> Self {
        let (report, done) = mpsc::unbounded_channel();
        Self {
            launcher: Launcher::new(handlers, report),
            lanes: Lanes::new(&settings.profile, millis(settings.lease)),
            leases: Leases::default(),
            claims: Line::default(),
            finishes: Line::default(),
            calls: FuturesUnordered::new(),
            done,
            hints: client.backend().hints().subscribe(),
            orders: Some(orders),
            next_poll: Instant::now() + POLL,
            grace_ends: None,
            settled: false,
            refusal: None,
            client,
            settings,
        }
    }

    pub async fn run(mut self) -> Result<()> {
        let (client, profile) = (self.client.clone(), self.settings.profile.clone());
        let (stop_announcing, announcing) = watch::channel(());
        let maintenance = self.settings.maintenance;
        let driving = async {
            tokio::select! {
                biased;
                () = self.drive() => drop(stop_announcing),
                never = client.maintain(|_| {}), if maintenance => match never {},
            }
        };
        tokio::join!(driving, super::presence::announce(&client, &profile, announcing));
        self.refusal.take().map_or(Ok(()), Err)
    }

    async fn drive(&mut self) {
        let mut alarm = pin!(sleep_until(self.next_poll));
        loop {
            let now = Instant::now();
            self.gather(now);
            self.act(now);
            if self.has_ended(now) {
                return;
            }
            let wake_at = self.next_alarm(now);
            if wake_at != alarm.deadline() {
                alarm.as_mut().reset(wake_at);
            }
            // With both calls out, a handler's end changes nothing until one returns, so it need not wake this thread.
            let could_act = !(self.claims.in_flight && self.finishes.in_flight) || self.leases.has_prefetched();
            tokio::select! {
                biased;
                Some(order) = next_order(&mut self.orders) => self.obey(order),
                Some(answer) = self.calls.next() => self.take(answer, Instant::now()),
                Some(done) = self.done.recv(), if could_act => self.leases.handler_gone(done),
                hint = self.hints.recv() => self.note(&hint.unwrap_or(Hint::Everything), Instant::now()),
                () = &mut alarm => {}
            }
        }
    }

    /// Takes in all that has arrived, so that the next calls carry as much as they can.
    fn gather(&mut self, now: Instant) {
        while let Ok(done) = self.done.try_recv() {
            self.leases.handler_gone(done);
        }
        for _ in 0..self.hints.len() {
            match self.hints.try_recv() {
                Err(broadcast::error::TryRecvError::Empty) => break,
                hint => self.note(&hint.unwrap_or(Hint::Everything), now),
            }
        }
        if self.next_poll <= now {
            self.next_poll = now + POLL;
            self.lanes.note(&Hint::AnyWork);
        }
    }

    fn note(&mut self, hint: &Hint, now: Instant) {
        self.lanes.note(hint);
        self.leases.note(hint, now);
    }

    fn act(&mut self, now: Instant) {
        if let Some(grace_ends) = self.grace_ends {
            self.leases.hand_back_prefetched();
            if grace_ends <= now {
                self.leases.hand_back_running();
            }
        }
        self.renew(now);
        let startable = self.leases.take_startable(self.settings.concurrency);
        if !startable.is_empty() {
            self.launcher.launch(startable);
        }
        if self.finishes.is_free(now) && self.leases.has_unsent() {
            self.finish();
        }
        if self.claims.is_free(now) && self.grace_ends.is_none() {
            self.claim(now);
        }
    }

    fn renew(&mut self, now: Instant) {
        for (keys, handles) in self.leases.take_renewals(now) {
            let (backend, lease) = (self.client.backend().clone(), self.settings.lease);
            self.start(async move {
                Answer::Renewed(keys, timeout(lease, call_each(&*backend, &handles)).await.unwrap_or_default())
            });
        }
    }

    fn finish(&mut self) {
        let (backend, (keys, batch)) = (self.client.backend().clone(), self.leases.take_finishes());
        self.finishes.in_flight = true;
        self.start(async move {
            let answers = call_each(&*backend, &batch).await;
            Answer::Finished(keys, batch, answers)
        });
    }

    fn claim(&mut self, sent: Instant) {
        let client = self.client.clone();
        // A slot is free once its handler is gone, so claims overlap finishes. Unacknowledged ends are bounded too.
        let slots = self.settings.concurrency + self.settings.prefetch;
        let room = slots.saturating_sub(self.leases.busy()).min((2 * slots).saturating_sub(self.leases.len()));
        if let Some(request) = (room > 0).then(|| self.lanes.take_turn()).flatten() {
            let request = request.max(room.min(limits::BATCH) as u32);
            self.claims.in_flight = true;
            self.start(async move {
                let claims = client.backend().try_claim(&request).await;
                Answer::Claimed { request, sent, claims }
            });
        } else if self.settings.until_idle && self.is_idle() && !self.settled {
            let maintenance = self.settings.maintenance;
            self.claims.in_flight = true;
            self.start(async move { Answer::Settled(if maintenance { client.settle().await } else { Ok(()) }) });
        }
    }

    fn start(&self, call: impl Future<Output = Answer> + Send + 'static) {
        self.calls.push(call.boxed());
    }

    fn take(&mut self, answer: Answer, now: Instant) {
        match answer {
            Answer::Claimed { request, sent, claims } => {
                self.claim_answered(claims.as_ref().err(), now);
                if claims.as_ref().map_or(true, |claims| claims.again || claims.tasks.len() >= request.max as usize) {
                    self.lanes.note(&Hint::Work(request.lane));
                }
                for claimed in claims.unwrap_or_default().tasks {
                    let tenure = Tenure::new(&claimed, self.settings.lease, sent, now);
                    self.leases.hold(Task::new(self.client.clone(), claimed), tenure);
                    self.settled = false;
                }
            }
            Answer::Finished(keys, batch, answers) => {
                let outage =
                    answers.iter().filter_map(|answer| answer.as_ref().err()).find(|error| error.is_retryable());
                self.finishes.answered(outage, "store results", now);
                let mut flow_moved = false;
                for ((key, finish), answer) in keys.into_iter().zip(batch).zip(&answers) {
                    flow_moved |= self.leases.finished(key, finish, answer, now);
                }
                if flow_moved {
                    self.lanes.note(&Hint::AnyWork);
                }
            }
            Answer::Renewed(keys, answers) => {
                keys.into_iter().zip(&answers).for_each(|(key, answer)| self.leases.renewed(key, answer, now));
            }
            Answer::Settled(settled) => {
                self.claim_answered(settled.as_ref().err(), now);
                self.settled = settled.is_ok();
                self.lanes.note(&Hint::AnyWork);
            }
        }
    }

    fn claim_answered(&mut self, error: Option<&EngineError>, now: Instant) {
        let refusal = error.filter(|error| match error {
            EngineError::Validation { kind, .. } => *kind != ValidationKind::Corruption,
            other => matches!(other, EngineError::Unavailable { .. }),
        });
        self.claims.answered(error.filter(|_| refusal.is_none()), "claim work", now);
        if refusal.is_some() {
            self.refusal = refusal.cloned();
            self.obey(Order::ShutDown);
        }
    }

    fn obey(&mut self, order: Order) {
        let ends = Instant::now() + if order == Order::ShutDown { self.settings.grace } else { Duration::ZERO };
        self.grace_ends = Some(self.grace_ends.map_or(ends, |earlier| earlier.min(ends)));
        tracing::info!(running = self.leases.busy(), "shutting down");
    }

    fn is_idle(&self) -> bool {
        self.leases.len() == 0 && !self.claims.in_flight && (self.grace_ends.is_some() || !self.lanes.may_have_work())
    }

    fn has_ended(&self, now: Instant) -> bool {
        match self.grace_ends {
            Some(grace_ends) => self.is_idle() || grace_ends + HAND_BACK_PATIENCE <= now,
            None => self.settled && self.is_idle(),
        }
    }

    fn next_alarm(&self, now: Instant) -> Instant {
        let shutdown = self.grace_ends.map(|ends| if ends <= now { ends + HAND_BACK_PATIENCE } else { ends });
        let alarms = [self.leases.next_look(), self.claims.paused_until, self.finishes.paused_until, shutdown];
        alarms.into_iter().flatten().fold(self.next_poll, Instant::min)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    ShutDown,
    StopNow,
}

async fn next_order(orders: &mut Option<watch::Receiver<()>>) -> Option<Order> {
    if orders.as_mut()?.changed().await.is_ok() {
        return Some(Order::ShutDown);
    }
    *orders = None;
    Some(Order::StopNow)
}
