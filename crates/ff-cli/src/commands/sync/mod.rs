//! `ff sync` and `ff watch`.

mod queue;
mod run;
mod views;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Subcommand, ValueHint};
use ff_sync::Outbox;

pub use self::views::Watch;
use crate::{context::Context, exit::Exit};

const EXAMPLES: &str = "\
Examples:
  ff sync submit refund '{\"order\": 42}'          works offline, and prints the id
  ff sync subscribe --lane default
  ff sync run --url https://jobs.example.com     sends it, and brings the view up to date
  ff sync show --lane default                    works offline";

/// Queue work in a local outbox while offline, and sync it with a server
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Syncing {
    /// The outbox's file
    #[arg(long, global = true, env = "FF_OUTBOX", value_name = "FILE", value_hint = ValueHint::FilePath)]
    #[arg(default_value = "outbox.db", help_heading = "Global options")]
    outbox: PathBuf,
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "there is one in a process")]
enum Action {
    #[command(flatten)]
    Queue(queue::Queue),
    Run(run::Run),
    /// Count what the outbox holds, and list its views
    Status,
    /// List what the server has refused
    Rejections,
    /// Queue what was refused again, once its cause is mended
    Requeue(queue::Numbers),
    /// Delete rejections
    Dismiss(queue::Numbers),
    /// Keep a view of a lane, flow or tag in the outbox
    Subscribe(views::Shape),
    /// End a view, and delete what it holds
    Unsubscribe(views::Shape),
    /// Print a view as it was last synced
    Show(views::Shape),
}

impl Syncing {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (out, action) = (&context.out, self.action.unwrap_or(Action::Status));
        // Otherwise the wrong folder would look like an outbox that has all been sent.
        if !matches!(action, Action::Queue(_) | Action::Subscribe(_)) && !self.outbox.exists() {
            let path = self.outbox.display();
            return Err(Exit::NotFound.because(format!("there is no outbox {path}; --outbox or FF_OUTBOX names one")));
        }
        let outbox = Outbox::open(&self.outbox).await?;
        match action {
            Action::Queue(queue) => queue.run(&outbox, context).await,
            Action::Run(run) => run.run(&outbox, context).await,
            Action::Status => views::status(&outbox, out).await,
            Action::Rejections => queue::list_rejections(&outbox, out).await,
            Action::Requeue(numbers) => numbers.each(&outbox, out, "queued again", Outbox::requeue).await,
            Action::Dismiss(numbers) => numbers.each(&outbox, out, "dismissed", Outbox::dismiss).await,
            Action::Subscribe(shape) => views::subscribe(&outbox, out, shape.into()).await,
            Action::Unsubscribe(shape) => views::unsubscribe(&outbox, out, shape.into()).await,
            Action::Show(shape) => views::show(&outbox, out, shape.into()).await,
        }
    }
}
