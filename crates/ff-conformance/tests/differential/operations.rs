//! Operations as values, which can be played on any store and shown in a trace.

use std::{fmt, rc::Rc, time::Duration};

use ff_core::*;
use futures_util::future::LocalBoxFuture;

use crate::world::{World, shortened};

type Run = dyn for<'a> Fn(&'a mut World) -> LocalBoxFuture<'a, String>;

#[derive(Clone)]
pub struct Operation {
    pub name: &'static str,
    arguments: Vec<String>,
    run: Rc<Run>,
}

impl Operation {
    pub fn new(
        name: &'static str,
        arguments: Vec<String>,
        run: impl for<'a> Fn(&'a mut World) -> LocalBoxFuture<'a, String> + 'static,
    ) -> Self {
        Self { name, arguments, run: Rc::new(run) }
    }

    pub async fn run(&self, world: &mut World) -> String {
        (self.run)(world).await
    }
}

/// Shows the call without the fields that are empty, which are most of them.
impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arguments = shortened(&self.arguments.join(", "));
        let is_empty = |field: &str| [": None", ": []", ": {}", ": b\"\""].iter().any(|empty| field.ends_with(empty));
        let fields: Vec<_> = arguments.split(", ").filter(|field| field.contains("{ ") || !is_empty(field)).collect();
        write!(f, "{}({})", self.name, fields.join(", "))
    }
}

/// `operation!(name(a = value, ..) |world| call)` draws its arguments once, and runs `call` on each store with a copy.
/// Without a body it calls the backend's method of that name.
macro_rules! operation {
    ($name:ident($($argument:ident = $value:expr),*) |$world:ident| $call:expr) => {{
        $(#[allow(clippy::redundant_locals)] let $argument = $value;)*
        let arguments = vec![$(format!("{}: {:?}", stringify!($argument), $argument)),*];
        $crate::operations::Operation::new(stringify!($name), arguments, move |$world| {
            $(let $argument = Clone::clone(&$argument);)*
            Box::pin(async move { $crate::world::shown($call) })
        })
    }};
    ($name:ident($($argument:ident = $value:expr),*)) => {
        operation!($name($($argument = $value),*) |world| world.backend.$name($($argument),*).await)
    };
}
pub(crate) use operation;

/// Which lease of which execution: 0 is its latest.
#[derive(Clone, Copy, Debug)]
pub struct Held(pub ExecutionId, pub usize);

/// An exchange whose leases are named by their executions.
#[derive(Clone, Debug, Default)]
pub struct Said {
    pub steps: Vec<(Held, &'static str, Bytes)>,
    pub frames: Vec<(Held, FrameBatch)>,
    pub renewals: Vec<Held>,
    pub waits: Vec<(Held, WaitFor)>,
    pub endings: Vec<(Held, Ending)>,
    pub claim: Option<ClaimRequest>,
    pub sequence: u32,
}

/// The calls that hand something out, or need something that was.
impl World {
    pub fn held(&self, Held(id, back): Held) -> Handle {
        self.handle(id, back)
    }

    /// Moves the clock, and runs maintenance until nothing is due if `maintained`.
    pub async fn advance(&mut self, ms: u64, maintained: bool) -> Result<()> {
        self.backend.test_clock().expect("it has one").advance(Duration::from_millis(ms));
        for _ in 0..if maintained { 1_000 } else { 0 } {
            if self.backend.maintain().await?.next_due_ms != Some(0) {
                return Ok(());
            }
        }
        if maintained { Err(EngineError::conflict("maintenance never runs out of work")) } else { Ok(()) }
    }

    /// Claims until it has `request.max` or nothing is left, since stores may stop at different bounds.
    pub async fn claim(&mut self, request: ClaimRequest) -> Result<Vec<Claimed>> {
        let mut tasks = Vec::new();
        loop {
            let left = request.max - tasks.len() as u32;
            let claims = self.backend.try_claim(&request.clone().max(left)).await?;
            tasks.extend(claims.tasks);
            if !claims.again || tasks.len() as u32 == request.max {
                tasks.iter().for_each(|task| self.keep(task));
                return Ok(tasks);
            }
        }
    }

    pub async fn exchange(&mut self, said: Said) -> Result<impl fmt::Debug + use<>> {
        let mut exchange = Exchange::new().claim(said.claim.clone()).claim_key(ClaimKey::new(1, said.sequence));
        exchange.steps =
            said.steps.into_iter().map(|(lease, name, value)| NewStep::new(self.held(lease), name, value)).collect();
        exchange.frames =
            said.frames.into_iter().map(|(lease, batch)| NewFrames::new(self.held(lease), batch)).collect();
        exchange.renewals = said.renewals.into_iter().map(|lease| self.held(lease)).collect();
        exchange.waits = said.waits.into_iter().map(|(lease, until)| NewWait::new(self.held(lease), until)).collect();
        exchange.endings =
            said.endings.into_iter().map(|(lease, ending)| Finish::new(self.held(lease), ending)).collect();
        let Exchanged { steps, frames, renewals, waits, endings, claim, .. } = self.backend.exchange(&exchange).await?;
        let claim = claim.map(|claims| claims.map_err(|error| error.code())).transpose();
        let Claims { mut tasks, again, .. } = claim.clone().ok().flatten().unwrap_or_default();
        tasks.iter().for_each(|task| self.keep(task));
        let (mut rest, left) =
            (Vec::new(), said.claim.as_ref().map_or(0, |request| request.max).saturating_sub(tasks.len() as u32));
        if let Some(request) = said.claim.filter(|_| again && left > 0) {
            rest = self.claim(request.max(left)).await?;
        }
        // Stores may stop a claim at different bounds, and only what the exchange itself took has its first steps.
        for task in &mut tasks {
            let (first, all) =
                (task.first_steps.take().map(|page| page.items), self.backend.read_steps(task.id).await?);
            assert!(all.starts_with(&first.unwrap_or_default()), "{} came with steps that it does not have", task.id);
        }
        tasks.extend(rest);
        Ok((codes(steps), codes(frames), codes(renewals), codes(waits), codes(endings), claim.map(|_| tasks)))
    }

    pub async fn renew(&self, leases: Vec<Held>) -> Result<Vec<Result<Renewed, &'static str>>> {
        let handles: Vec<_> = leases.into_iter().map(|lease| self.held(lease)).collect();
        self.backend.renew_batch(&handles).await.map(codes)
    }

    pub async fn finish(&self, endings: Vec<(Held, Ending)>) -> Result<Vec<Result<Finished, &'static str>>> {
        let batch = endings.into_iter().map(|(lease, ending)| Finish::new(self.held(lease), ending));
        self.backend.finish_batch(batch.collect()).await.map(codes)
    }

    pub async fn open_waitpoint(&mut self, lease: Held, waitpoint: NewWaitpoint) -> Result<()> {
        let token = self.backend.create_waitpoint(&self.held(lease), waitpoint.clone()).await?;
        self.tokens.insert((lease.0, waitpoint.key), token);
        Ok(())
    }

    pub async fn deliver(&self, waitpoint: (ExecutionId, String), signal: NewSignal) -> Result<Delivery> {
        self.backend.deliver_signal(self.tokens.get(&waitpoint).map_or("none", String::as_str), signal).await
    }

    pub fn granted(&mut self, grant: Grant) -> Grant {
        self.grants.insert(grant.execution_id, grant.clone());
        grant
    }

    pub fn leased(&mut self, task: Claimed) -> Claimed {
        self.keep(&task);
        task
    }
}

fn codes<T>(answers: Vec<Result<T>>) -> Vec<Result<T, &'static str>> {
    answers.into_iter().map(|answer| answer.map_err(|error| error.code())).collect()
}
