//! `ff work`: any program as a worker.

mod group;
pub mod keeper;
mod pipes;
mod program;

use std::{collections::BTreeSet, ffi::OsString, sync::Arc, time::Duration};

use anyhow::Result;
use clap::{Args, ValueHint};
use ff_core::limits;
use ff_sdk::{Worker, shutdown_signal};
use tokio::sync::oneshot;

use self::{keeper::Register, program::Program};
use crate::{context::Context, input::time::Millis, output::text};

/// Time for a killed program to be reaped, beyond that which it has to end by itself.
const REAPING: Duration = Duration::from_secs(2);

const AFTER_HELP: &str = "\
The program gets the payload on standard input, and FF_EXECUTION_ID, FF_KIND, FF_LANE, FF_ATTEMPT
and FF_URL in its environment; a member of a flow also FF_FLOW_ID and FF_NAME.

Examples:
  ff work --lane video --concurrency 4 -- ./transcode --fast
  ff work --kind sum --until-idle -- jq add";

/// Make a program a worker: payload on stdin, result on stdout, outcome by exit code
///
/// It is run once for each attempt, directly and never through a shell. Exit code 0 completes the execution, and any
/// other fails the attempt. Its standard error is streamed to `ff follow`. Its whole process group is ended when the
/// execution is cancelled, times out or loses its lease.
#[derive(Args)]
#[command(after_help = AFTER_HELP)]
pub struct Work {
    /// A lane to take work from; repeatable
    #[arg(long = "lane", short, value_name = "LANE", default_value = limits::DEFAULT_LANE)]
    lanes: Vec<String>,
    /// Take only this kind; repeatable
    #[arg(long = "kind", short, value_name = "KIND")]
    kinds: Vec<String>,
    /// Also take work that needs this; repeatable
    #[arg(long = "capability", value_name = "NAME")]
    capabilities: Vec<String>,
    /// How many programs run at once
    #[arg(long, short, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    concurrency: u16,
    /// Exit codes that fail the execution without a retry
    #[arg(long, value_name = "CODES", default_value = "65", value_delimiter = ',')]
    #[arg(value_parser = clap::value_parser!(u8).range(1..))]
    permanent_exit: Vec<u8>,
    /// Exit once nothing is running and nothing can be claimed now
    #[arg(long)]
    until_idle: bool,
    /// How soon the work is taken over if this worker dies; programs may run for longer
    #[arg(long, value_name = "DURATION", default_value = "30s")]
    lease: Millis,
    /// How long programs may go on after SIGINT or SIGTERM, before their work is handed back
    #[arg(long, value_name = "DURATION", default_value = "20s")]
    grace: Millis,
    /// How long a program that must stop has between SIGTERM and SIGKILL
    #[arg(long, value_name = "DURATION", default_value = "5s")]
    kill_after: Millis,
    /// The worker's name in attempts and in `ff workers`
    #[arg(long)]
    name: Option<String>,
    /// The program and its arguments, after --
    #[arg(value_name = "PROGRAM", required = true, last = true, value_hint = ValueHint::CommandWithArguments)]
    command: Vec<OsString>,
}

impl Work {
    pub async fn run(mut self, context: &Context) -> Result<()> {
        program::check_runnable(&self.command[0])?;
        let client = context.client().await?.clone();
        let program = Arc::new(Program {
            command: std::mem::take(&mut self.command),
            url: context.url.clone(),
            permanent_exits: std::mem::take(&mut self.permanent_exit),
            kill_after: self.kill_after.into(),
            register: Register::start()?,
            out: context.out.clone(),
        });
        let (worker, grace) = (self.worker(client, &program), text::duration(self.grace.0));
        let (shut_down, told) = oneshot::channel();
        let first_signal = shutdown_signal();
        let signals = async {
            first_signal.await;
            let second_signal = shutdown_signal();
            let _ = shut_down.send(());
            // The worker is polled first, so it has stopped claiming by the time that this is said.
            tokio::task::yield_now().await;
            context.out.remark(format_args!("stopping: running programs have {grace}; signal again to end them now"));
            second_signal.await;
        };
        context.out.remark(format_args!("taking work from {}", text::list(&self.lanes)));
        let ended = tokio::select! {
            biased;
            ended = worker.stop_when_idle(self.until_idle).run_until(told) => ended,
            // Dropping the worker hands its work back at once.
            () = signals => Ok(()),
        };
        let _ = tokio::time::timeout(program.kill_after + REAPING, program.register.emptied()).await;
        Ok(ended?)
    }

    fn worker(&self, client: ff_sdk::Client, program: &Arc<Program>) -> Worker {
        let handler = || {
            let program = program.clone();
            move |task| program.clone().run(task)
        };
        let mut worker = Worker::new(client)
            .lanes(&self.lanes)
            .capabilities(&self.capabilities)
            .concurrency(self.concurrency.into())
            .lease(self.lease.into())
            .grace(self.grace.into())
            .cleanup(program.kill_after + REAPING);
        if let Some(name) = &self.name {
            worker = worker.name(name);
        }
        let kinds: BTreeSet<_> = self.kinds.iter().collect();
        if kinds.is_empty() {
            return worker.handle_any(handler());
        }
        kinds.into_iter().fold(worker, |worker, kind| worker.handle_bytes(kind, handler()))
    }
}
