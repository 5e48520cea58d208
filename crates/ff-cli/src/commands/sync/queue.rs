//! Putting things into an outbox, and what the server has refused of them.

use anyhow::{Context as _, Result};
use clap::{Args, Subcommand};
use ff_core::{Amounts, ExecutionId, NewExecution, NewSignal};
use ff_sdk::TraceContext;
use ff_sync::{Command, Outbox, Rejected, Rejection};
use ff_wire as wire;
use serde::Serialize;
use serde_json::json;

use crate::{
    commands::{budget, submit::Submit},
    context::Context,
    exit::Failures,
    input::{self, Payload},
    output::{Output, Row, Table, text},
};

const PAGE: u32 = 100;

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "there is one in a process")]
pub enum Queue {
    /// Queue an execution, or a file of them, and print the ids
    #[command(after_help = "It takes what `ff submit` takes, but for --wait and debouncing.")]
    #[command(mut_args(|arg| if ["wait", "debounce_key", "debounce_window"].contains(&arg.get_id().as_str()) { arg.hide(true) } else { arg }))]
    Submit(Submit),
    /// Queue a signal
    Signal {
        /// The execution
        id: ExecutionId,
        /// The signal's name
        name: String,
        #[command(flatten)]
        payload: Payload,
        /// Sending this key again changes nothing
        #[arg(long, value_name = "KEY")]
        idempotency_key: Option<String>,
        /// Who sends it
        #[arg(long, value_name = "NAME")]
        source: Option<String>,
    },
    /// Queue a cancellation
    Cancel {
        /// The execution
        id: ExecutionId,
        /// Why, for its error
        #[arg(long, value_name = "TEXT")]
        reason: Option<String>,
    },
    /// Queue usage to charge to a budget
    Charge {
        /// The budget
        budget: String,
        /// The amounts, such as tokens=1200
        #[arg(value_name = "DIMENSION=N", value_parser = budget::amount, required = true)]
        usage: Vec<(String, u64)>,
    },
}

impl Queue {
    pub async fn run(self, outbox: &Outbox, context: &Context) -> Result<()> {
        match self {
            Self::Submit(submit) => return queue_executions(outbox, context, submit).await,
            Self::Signal { id, name, payload, idempotency_key, source } => {
                let signal = NewSignal::new().name(name).payload(payload.read()?);
                outbox.signal(id, signal.idempotency_key(idempotency_key).source(source)).await?;
            }
            Self::Cancel { id, reason } => outbox.cancel(id, &reason.unwrap_or_default()).await?,
            Self::Charge { budget, usage } => outbox.record_usage(&budget, input::by_key("dimension", usage)?).await?,
        }
        context.out.answer(&json!({"queued": true}), "queued");
        Ok(())
    }
}

async fn queue_executions(outbox: &Outbox, context: &Context, submit: Submit) -> Result<()> {
    let mut given = submit.read_offline(context).await?;
    let (total, trace) = (given.total(), TraceContext::current());
    let traced = |mut execution: NewExecution| {
        if let (None, Some(trace)) = (&execution.traceparent, &trace) {
            execution.traceparent = Some(trace.traceparent().to_owned());
            execution.tracestate = trace.tracestate().map(str::to_owned);
        }
        execution.assign_id();
        execution
    };
    // All are checked before the first is queued.
    let mut number = 0;
    for batch in given.batches()? {
        for execution in batch? {
            number += 1;
            let checked = Command::Submit(traced(execution)).validate();
            checked.with_context(|| format!("execution {number} of {total} cannot be queued, so none was"))?;
        }
    }
    let mut done = 0;
    for batch in given.batches()? {
        let stopped = || format!("stopped after {done} of {total}");
        let ids = outbox.submit_batch(batch.with_context(stopped)?.into_iter().map(&traced)).await;
        let ids = ids.with_context(stopped)?;
        done += ids.len();
        context.out.answers(ids.into_iter().map(|id| Queued { id }), |queued| queued.id);
    }
    Ok(())
}

#[derive(Serialize)]
struct Queued {
    id: ExecutionId,
}

#[derive(Args)]
pub struct Numbers {
    /// From `ff sync rejections`
    #[arg(value_name = "NUMBER", required_unless_present = "all")]
    numbers: Vec<u64>,
    /// Every rejection
    #[arg(long, conflicts_with = "numbers")]
    all: bool,
}

impl Numbers {
    pub async fn each(
        mut self,
        outbox: &Outbox,
        out: &Output,
        done: &str,
        act: impl AsyncFn(&Outbox, u64) -> ff_core::Result<()>,
    ) -> Result<()> {
        if self.all {
            each_page(outbox, |page| self.numbers.extend(page.iter().map(|rejection| rejection.number))).await?;
        }
        let mut failures = Failures::default();
        for number in self.numbers {
            match act(outbox, number).await {
                Ok(()) => out.answer(&json!({"number": number}), format_args!("{done} {number}")),
                Err(error) => failures.add(out, error),
            }
        }
        failures.finish()
    }
}

async fn each_page(outbox: &Outbox, mut take: impl FnMut(Vec<Rejection>)) -> Result<bool> {
    let mut after = 0;
    loop {
        let page = outbox.rejections(after, PAGE).await?;
        let Some(last) = page.last() else { return Ok(after > 0) };
        after = last.number;
        take(page);
    }
}

pub async fn list_rejections(outbox: &Outbox, out: &Output) -> Result<()> {
    let mut table = Table::default();
    if !each_page(outbox, |page| out.rows(&mut table, &Vec::from_iter(page.into_iter().map(Refused::from)))).await? {
        out.remark("no rejections");
    }
    Ok(())
}

/// A rejection with the field names of the HTTP API.
#[derive(Serialize)]
pub struct Refused {
    number: u64,
    code: String,
    reason: String,
    duplicate_of: Option<ExecutionId>,
    #[serde(flatten)]
    what: What,
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum What {
    Submit { execution: Box<wire::NewExecution> },
    Signal { execution_id: ExecutionId, signal: wire::NewSignal },
    Cancel { execution_id: ExecutionId },
    Usage { budget: String, usage: Amounts },
    Damaged,
}

impl From<Rejection> for Refused {
    fn from(Rejection { number, what, code, reason, duplicate_of, .. }: Rejection) -> Self {
        let what = match what {
            Rejected::Command(command) => match (command.to_signal(), *command) {
                (_, Command::Submit(execution)) => What::Submit { execution: Box::new(execution.into()) },
                (Some(signal), Command::Signal { execution_id, .. }) => {
                    What::Signal { execution_id, signal: signal.into() }
                }
                (_, Command::Cancel { execution_id, .. }) => What::Cancel { execution_id },
                _ => What::Damaged,
            },
            Rejected::Usage { budget, amounts, .. } => What::Usage { budget, usage: amounts },
            _ => What::Damaged,
        };
        Self { number, code, reason, duplicate_of, what }
    }
}

impl Row for Refused {
    const HEADER: &[&str] = &["NUMBER", "WHAT", "CODE", "REASON"];

    fn cells(&self) -> Vec<String> {
        let what = match &self.what {
            What::Submit { execution } => format!("submit {} {}", execution.kind, text::or_dash(execution.id)),
            What::Signal { execution_id, signal } => {
                format!("signal {execution_id} {}", text::or_dash(signal.name.as_ref()))
            }
            What::Cancel { execution_id } => format!("cancel {execution_id}"),
            What::Usage { budget, usage } => {
                format!("charge {budget} {}", text::list(usage.iter().map(|(name, amount)| format!("{name}={amount}"))))
            }
            What::Damaged => "-".to_owned(),
        };
        vec![self.number.to_string(), what, self.code.clone(), self.reason.clone()]
    }
}
