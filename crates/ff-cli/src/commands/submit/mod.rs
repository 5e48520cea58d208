//! `ff submit`.

mod file;
mod many;
mod options;

use std::path::Path;

use anyhow::Result;
use clap::{Args, ValueHint};
use ff_core::{NewExecution, limits};

pub use self::options::Template;
use self::{file::ExecutionFile, options::Occasion};
use super::wait;
use crate::{
    context::Context,
    exit::Exit,
    input::{Payload, Source},
};

const EXAMPLES: &str = "\
Examples:
  ff submit refund '{\"order\": 42}' --lane billing --idempotency-key order-42
  ff submit greet --raw 'plain text' --delay 90s
  ff submit --file jobs.jsonl             lines such as {\"kind\": \"refund\", \"payload\": {\"order\": 42}}
  ff submit refund --each orders.jsonl    lines such as {\"order\": 42}";

/// Submit an execution, or a file of them, and print the ids
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Submit {
    /// Which handler runs it
    #[arg(required_unless_present = "file")]
    kind: Option<String>,
    #[command(flatten)]
    payload: Payload,
    /// Submit each line of a JSON Lines file, or of standard input with -
    #[arg(long, short, value_hint = ValueHint::FilePath)]
    #[arg(conflicts_with_all = ["kind", "each", "Payload", "Template", "Occasion"])]
    file: Option<Source>,
    /// Submit KIND once for each line of a file, with that line as the payload
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    #[arg(conflicts_with_all = ["payload", "named_payload", "payload_file", "id", "idempotency_key", "unique_key", "debounce_key"])]
    each: Option<Source>,
    /// Its queue; with --file, that of lines which name none
    #[arg(long, short, default_value = limits::DEFAULT_LANE)]
    lane: String,
    /// Wait for the end, and print results in place of ids
    #[arg(long, short)]
    wait: bool,
    #[command(flatten)]
    template: Template,
    #[command(flatten)]
    occasion: Occasion,
}

impl Submit {
    pub async fn run(self, context: &Context) -> Result<()> {
        let wait = self.wait;
        match self.read(context).await? {
            Given::One(execution) => submit_one(context, *execution, wait).await,
            Given::Many(file) => many::submit(context, file, wait).await,
        }
    }

    /// What it would submit, for an outbox.
    pub async fn read_offline(self, context: &Context) -> Result<Given> {
        if self.wait {
            return Err(Exit::BadInput.because("an outbox cannot --wait; use `ff wait` after `ff sync run`"));
        }
        self.read(&context.offline()).await
    }

    async fn read(self, context: &Context) -> Result<Given> {
        let Self { kind, payload, file, each, lane, template, occasion, .. } = self;
        if let Some(file) = file {
            return ExecutionFile::of_executions(file, lane).map(Given::Many);
        }
        let execution = template.apply(NewExecution::new(plausible(kind.unwrap_or_default())?).lane(lane))?;
        let execution = occasion.apply(execution, context).await?;
        execution.validate()?;
        match each {
            Some(file) => ExecutionFile::of_payloads(file, execution, payload.is_raw()).map(Given::Many),
            None => Ok(Given::One(Box::new(execution.payload(payload.read()?)))),
        }
    }
}

pub enum Given {
    One(Box<NewExecution>),
    Many(ExecutionFile),
}

impl Given {
    pub fn total(&self) -> usize {
        if let Self::Many(file) = self { file.total } else { 1 }
    }

    /// All of the executions in order, from the start.
    pub fn batches(&mut self) -> Result<Box<dyn Iterator<Item = Result<Vec<NewExecution>>> + '_>> {
        Ok(match self {
            Self::One(execution) => Box::new(std::iter::once(Ok(vec![(**execution).clone()]))),
            Self::Many(file) => {
                Box::new(file.batches()?.map(|batch| Ok(batch?.into_iter().map(|(_, execution)| execution).collect())))
            }
        })
    }
}

/// Refuses a payload or a file in the kind's place, which would make an execution that no worker takes.
fn plausible(kind: String) -> Result<String> {
    let is_file = [".json", ".jsonl", ".ndjson"].iter().any(|end| kind.ends_with(end)) && Path::new(&kind).is_file();
    if is_file || kind == "-" {
        Err(Exit::BadInput.because(format_args!("the first argument is a kind; for a file, use --file {kind}")))
    } else if kind.starts_with(['{', '[']) {
        Err(Exit::BadInput.because("the kind goes before the payload: ff submit KIND PAYLOAD"))
    } else {
        Ok(kind)
    }
}

async fn submit_one(context: &Context, execution: NewExecution, wait: bool) -> Result<()> {
    let (out, submitted) = (&context.out, context.client().await?.submit_detailed(execution).await?);
    if submitted.duplicate {
        let (id, kind) = (submitted.id, if submitted.other_kind { ", which is of another kind," } else { "" });
        out.remark(format_args!("execution {id}{kind} already has this id or key, so no new one was made"));
    } else if wait {
        out.remark(format_args!("submitted {}", submitted.id));
    }
    if wait {
        return wait::print_outcome(context, submitted.id, None).await;
    }
    out.answer(&submitted, submitted.id);
    Ok(())
}
