//! Drives the worker's state machine on Tokio: it feeds it events and carries out its commands. It decides nothing.

use std::{panic::AssertUnwindSafe, pin::pin, sync::Arc, time::Duration};

use ff_core::{Claimed, Ending, EngineBackend, Exchanged, Handle, Hint, Result, WorkerProfile, random_nonce};
use ff_worker::{Command, Event, Machine, Recipient, Settings, Stop, Write, Written};
use futures_util::{FutureExt, StreamExt, future::BoxFuture, stream::FuturesUnordered};
use rustc_hash::FxHashMap;
use tokio::{
    sync::{broadcast, mpsc, oneshot},
    time::{Instant, sleep_until},
};

use super::handlers::Launcher;
use crate::{Task, background};

#[derive(Debug)]
pub(crate) struct Reply(oneshot::Sender<Result<Written>>);

impl Recipient for Reply {
    fn has_left(&self) -> bool {
        self.0.is_closed()
    }
}

/// An event, and for an adoption the task that is to be told when its run is over.
type Message = (Event<Reply>, Option<Task>);

/// The way from handlers to their driver. Once the driver has ended, what is sent is dropped.
#[derive(Clone, Debug)]
pub(crate) struct Mailbox(mpsc::UnboundedSender<Message>);

impl Mailbox {
    pub fn send(&self, event: Event<Reply>) {
        let _ = self.0.send((event, None));
    }

    /// The store's answer to a write, or `None` if the driver has ended.
    pub async fn write(&self, write: Write) -> Option<Result<Written>> {
        self.ask(|reply| Event::Write { write, reply }).await
    }

    /// Like [`write`](Self::write), for the end of a run.
    pub async fn end(&self, handle: Handle, ending: Ending) -> Option<Result<Written>> {
        self.ask(|reply| Event::Returned { handle, ending: Some(ending), reply: Some(reply) }).await
    }

    async fn ask(&self, event: impl FnOnce(Reply) -> Event<Reply>) -> Option<Result<Written>> {
        let (reply, answer) = oneshot::channel();
        self.send(event(Reply(reply)));
        answer.await.ok()
    }

    /// Has the driver keep the lease of a task that it did not claim.
    pub fn adopt(&self, task: &Task, lease: Duration, requested_at: Instant) {
        let (claimed, requested_at) = (Box::new(task.claimed().clone()), requested_at.into_std());
        let _ = self.0.send((Event::Adopt { claimed, lease, requested_at }, Some(task.clone())));
    }

    /// Starts a driver that claims nothing and only keeps adopted leases. It ends when its last mailbox is dropped.
    pub fn for_adopted(backend: Arc<dyn EngineBackend>) -> Self {
        let profile = WorkerProfile::new("", Vec::<String>::new());
        let (lease, grace) = (Duration::ZERO, Duration::ZERO);
        let settings = Settings { profile, concurrency: 0, prefetch: 0, lease, grace, until_idle: false };
        let (mailbox, driver) = Driver::new(backend, settings);
        background::spawn(driver.run(None));
        mailbox
    }
}

pub(super) struct Driver {
    backend: Arc<dyn EngineBackend>,
    machine: Machine<Reply>,
    /// The handlers that are running.
    tasks: FxHashMap<Handle, Task>,
    calls: FuturesUnordered<BoxFuture<'static, Event<Reply>>>,
    messages: mpsc::UnboundedReceiver<Message>,
    hints: broadcast::Receiver<Hint>,
}

impl Driver {
    pub fn new(backend: Arc<dyn EngineBackend>, settings: Settings) -> (Mailbox, Self) {
        let (sender, messages) = mpsc::unbounded_channel();
        let (machine, hints) = (Machine::new(settings, now(), random_nonce()), backend.hints().subscribe());
        let driver = Self { backend, machine, tasks: FxHashMap::default(), calls: Default::default(), messages, hints };
        (Mailbox(sender), driver)
    }

    /// Runs until the machine exits. It needs a `launcher` unless it has no lanes.
    pub async fn run(mut self, launcher: Option<&Launcher>) -> Result<()> {
        let mut alarm = pin!(sleep_until(Instant::now()));
        loop {
            let now = now();
            self.gather(now);
            if let Some(exit) = self.carry_out(now, launcher) {
                return exit;
            }
            let wake_at = Instant::from_std(self.machine.next_wake(now));
            if wake_at != alarm.deadline() {
                alarm.as_mut().reset(wake_at);
            }
            let message = tokio::select! {
                biased;
                Some(event) = self.calls.next() => (event, None),
                message = self.messages.recv(), if self.machine.listens_to_handlers(now) => {
                    message.unwrap_or((Event::StopNow, None))
                }
                hint = self.hints.recv() => (Event::Hint(hint.unwrap_or(Hint::Everything)), None),
                () = &mut alarm => continue,
            };
            self.take(self::now(), message);
        }
    }

    /// Takes in all that has arrived, so that the next calls carry as much as they can.
    fn gather(&mut self, now: std::time::Instant) {
        while let Ok(message) = self.messages.try_recv() {
            self.take(now, message);
        }
        for _ in 0..self.hints.len() {
            match self.hints.try_recv() {
                Err(broadcast::error::TryRecvError::Empty) => break,
                hint => self.machine.handle(now, Event::Hint(hint.unwrap_or(Hint::Everything))),
            }
        }
    }

    fn take(&mut self, now: std::time::Instant, (event, adopted): Message) {
        self.tasks.extend(adopted.map(|task| (task.handle().clone(), task)));
        if let Event::Returned { handle, .. } = &event {
            self.tasks.remove(handle);
        }
        self.machine.handle(now, event);
    }

    /// Returns the worker's result, if it has ended.
    fn carry_out(&mut self, now: std::time::Instant, launcher: Option<&Launcher>) -> Option<Result<()>> {
        let mut to_start: Vec<Claimed> = Vec::new();
        while let Some(command) = self.machine.poll(now) {
            match command {
                Command::Exchange { call, exchange } => {
                    let backend = self.backend.clone();
                    self.calls.push(Box::pin(async move {
                        // A backend or observer that panics must not end a driver that keeps other runs' leases.
                        let answers = AssertUnwindSafe(backend.exchange(&exchange)).catch_unwind().await;
                        let answers = answers.unwrap_or_else(|_| Err(background::abandoned()));
                        let answers = answers.unwrap_or_else(|error| Exchanged::failed(&exchange, &error));
                        Event::Answered { call, answers }
                    }));
                }
                Command::Start(claimed) => to_start.push(claimed),
                Command::Stop { handle, why } => self.tasks.get(&handle).into_iter().for_each(|task| task.stop(why)),
                Command::Reply { reply, answer } => drop(reply.0.send(answer)),
                Command::Maintain => {
                    self.calls.extend(launcher.map(|own| own.maintain().map(Event::Maintained).boxed()))
                }
                Command::Exit(result) => return Some(result),
            }
        }
        if let Some(launcher) = launcher.filter(|_| !to_start.is_empty()) {
            let started = launcher.launch(to_start);
            self.tasks.extend(started.into_iter().map(|task| (task.handle().clone(), task)));
        }
        None
    }
}

// However the driver ends, no handler goes on with a lease that nobody renews.
impl Drop for Driver {
    fn drop(&mut self) {
        self.tasks.values().for_each(|task| task.stop(Stop::Lost));
    }
}

fn now() -> std::time::Instant {
    Instant::now().into_std()
}
