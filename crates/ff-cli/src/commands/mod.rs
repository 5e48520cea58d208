//! The commands. Each is a struct of options with a `run`, and one entry in the list below.

mod adjust;
mod budget;
mod bulk;
mod completions;
mod events;
mod flow;
mod follow;
mod keys;
mod lane;
mod list;
mod moving;
mod quota;
mod schedule;
mod show;
mod signal;
mod store;
mod submit;
mod sync;
mod wait;
#[cfg(unix)]
pub mod work;
mod workers;

use anyhow::Result;
use clap::Subcommand;

use crate::context::Context;

/// A command's help is the comment on its struct.
macro_rules! commands {
    ($($(#[cfg($only:meta)])? $name:ident($options:ty),)*) => {
        #[derive(Subcommand)]
        #[allow(clippy::large_enum_variant, reason = "there is one in a process")]
        pub enum Command {
            $($(#[cfg($only)])? $name($options),)*
        }

        impl Command {
            pub async fn run(self, context: &Context) -> Result<()> {
                match self {
                    $($(#[cfg($only)])? Self::$name(options) => Box::pin(options.run(context)).await,)*
                }
            }
        }
    };
}

commands! {
    Submit(submit::Submit),
    #[cfg(unix)]
    Work(work::Work),
    List(list::List),
    Show(show::Show),
    Steps(show::Steps),
    Wait(wait::Wait),
    Follow(follow::Follow),
    Signal(signal::Signal),
    Resume(adjust::Resume),
    Cancel(bulk::Cancel),
    Replay(bulk::Replay),
    Revoke(adjust::Revoke),
    Priority(adjust::Priority),
    Tag(adjust::Tag),
    Flow(flow::Flows),
    Lane(lane::Lanes),
    Workers(workers::Workers),
    Quota(quota::Quotas),
    Budget(budget::Budgets),
    Schedule(schedule::Schedules),
    Events(events::Events),
    Watch(sync::Watch),
    Sync(sync::Syncing),
    Ping(store::Ping),
    Migrate(store::Migrate),
    Retention(store::Retention),
    Export(moving::Export),
    Import(moving::Import),
    Copy(moving::Copy),
    Token(keys::Token),
    RotateKey(keys::RotateKey),
    Completions(completions::Completions),
}
