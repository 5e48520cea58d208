//! `ff wait`.

use std::io::{IsTerminal, stderr};

use anyhow::{Error, Result};
use clap::Args;
use ff_core::{EngineError, Execution, ExecutionId, Failure, Outcome, Reason, State};
use ff_sdk::Client;
use ff_wire as wire;
use tokio::time::{Instant, timeout_at};

use super::flow;
use crate::{
    context::Context,
    exit::{Exit, Failures},
    input::time::Millis,
};

/// How many are looked at in one read. The store answers for fewer if their results are large.
const IDS_PER_READ: usize = 250;

/// Wait for executions to end, and print their results
///
/// One result is printed exactly as it was stored. Several come in the order given, each ending in a newline. The exit
/// code is 0 only if all completed.
#[derive(Args)]
pub struct Wait {
    /// The executions
    #[arg(value_name = "ID", required = true)]
    ids: Vec<ExecutionId>,
    #[command(flatten)]
    patience: Patience,
}

#[derive(Args, Clone, Copy)]
pub struct Patience {
    /// Stop waiting after this long, with exit code 124; the work goes on
    #[arg(long, value_name = "DURATION")]
    timeout: Option<Millis>,
}

impl Patience {
    pub fn deadline(self) -> Option<Instant> {
        self.timeout.map(|timeout| Instant::now() + timeout.into())
    }
}

/// What `waiting` comes to, or else how things stand at `deadline`.
pub async fn until<T>(deadline: Option<Instant>, waiting: impl Future<Output = T>, now: impl Future<Output = T>) -> T {
    let Some(deadline) = deadline else { return waiting.await };
    match timeout_at(deadline, waiting).await {
        Ok(ended) => ended,
        Err(_) => now.await,
    }
}

impl Wait {
    pub async fn run(self, context: &Context) -> Result<()> {
        match self.ids[..] {
            [id] => print_outcome(context, id, self.patience.deadline()).await,
            _ => print_outcomes(context, self.ids.iter().copied().map(Ok), self.patience.deadline()).await,
        }
    }
}

/// Prints the result exactly.
pub async fn print_outcome(context: &Context, id: ExecutionId, deadline: Option<Instant>) -> Result<()> {
    let client = context.client().await?;
    explain_a_long_wait(context, client, id).await;
    match until(deadline, client.outcome(id), present_outcome(client, id)).await {
        Ok(outcome) => print(context, outcome, false),
        Err(error) => Err(flow::advise(context, id, error).await),
    }
}

/// Prints each result as a line.
pub async fn print_outcomes(
    context: &Context,
    mut ids: impl Iterator<Item = Result<ExecutionId>>,
    deadline: Option<Instant>,
) -> Result<()> {
    let (client, out, mut failures) = (context.client().await?, &context.out, Failures::default());
    let mut next = Vec::new();
    loop {
        for id in ids.by_ref().take(IDS_PER_READ - next.len()) {
            next.push(id?);
        }
        if next.is_empty() {
            return failures.finish();
        }
        // After an error each is awaited alone, which outlasts an outage and gives each its own error.
        let known = client.backend().read_first_outcomes(&next).await.unwrap_or_else(|_| vec![None; next.len()]);
        for (id, known) in next.drain(..known.len()).zip(known) {
            let is_late = deadline.is_some_and(|deadline| deadline <= Instant::now());
            let outcome = match known {
                Some(outcome) if outcome.state.is_final() => Ok(outcome),
                _ if is_late => present_outcome(client, id).await,
                _ => until(deadline, client.outcome(id), present_outcome(client, id)).await,
            };
            if let Err(error) = outcome.map_err(Error::from).and_then(|outcome| print(context, outcome, true)) {
                failures.add(out, error);
            }
        }
    }
}

fn print(context: &Context, outcome: Outcome, as_line: bool) -> Result<()> {
    let (out, verdict) = (&context.out, verdict(outcome.id, outcome.state, outcome.error.as_ref()));
    if out.is_json() {
        out.answer(&wire::Outcome::from(outcome), "");
    } else if as_line && verdict.is_ok() {
        let result = outcome.result.unwrap_or_default();
        out.bytes(&[result.strip_suffix(b"\n").unwrap_or(&result), b"\n"].concat());
    } else if let Some(result) = outcome.result {
        out.value(&result);
    }
    verdict
}

/// An error unless the execution has completed.
pub fn verdict(id: ExecutionId, state: State, failure: Option<&Failure>) -> Result<()> {
    let why = failure.map(|failure| format!(": {}", failure.message)).unwrap_or_default();
    match state {
        State::Completed => Ok(()),
        _ if state.is_final() => Err(Exit::Failed.because(format_args!("execution {id} ended as {state}{why}"))),
        _ => Err(Exit::TimedOut.because(format_args!("timed out: execution {id} is still {state}"))),
    }
}

async fn present_outcome(client: &Client, id: ExecutionId) -> ff_core::Result<Outcome> {
    let outcome = client.backend().read_outcomes(&[id]).await?.pop().flatten();
    outcome.ok_or_else(|| EngineError::not_found("execution", id))
}

/// Tells a person who would otherwise stare at a silent terminal.
pub async fn explain_a_long_wait(context: &Context, client: &Client, id: ExecutionId) {
    if stderr().is_terminal()
        && let Ok(Execution { lane, kind, reason, .. }) = client.describe(id).await
    {
        match reason {
            Some(Reason::NoCapableWorker) => context.out.remark(format_args!(
                "waiting for a worker that can run {kind:?} in the lane {lane:?}; `ff work` starts one"
            )),
            Some(Reason::Paused) => context.out.remark(format_args!("waiting for the lane {lane:?} to be resumed")),
            _ => {}
        }
    }
}
