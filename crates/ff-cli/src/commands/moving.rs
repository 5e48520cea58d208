//! Moving a whole deployment: `ff export`, `import` and `copy`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use ff_archive::{Error, Progress};
use serde_json::json;

use crate::{context::Context, exit::Exit, output::text};

/// Write the whole deployment to an archive
///
/// Stop its producers, workers and servers first. The archive holds payloads and signing keys.
#[derive(Args)]
pub struct Export {
    /// A file that does not exist yet
    file: PathBuf,
}

/// Fill an empty store from an archive
#[derive(Args)]
pub struct Import {
    /// What `ff export` wrote
    file: PathBuf,
}

/// Copy the whole deployment into an empty store
///
/// Stop its producers, workers and servers first. The original stays.
#[derive(Args)]
pub struct Copy {
    /// The URL of the empty store
    #[arg(long, value_name = "URL")]
    to: String,
}

impl Export {
    pub async fn run(self, context: &Context) -> Result<()> {
        carry(context, ["exporting", "exported"], async |show| ff_archive::export(&context.url, self.file, show).await)
            .await
    }
}

impl Import {
    pub async fn run(self, context: &Context) -> Result<()> {
        carry(context, ["importing", "imported"], async |show| ff_archive::import(self.file, &context.url, show).await)
            .await
    }
}

impl Copy {
    pub async fn run(self, context: &Context) -> Result<()> {
        carry(context, ["copying", "copied"], async |show| ff_archive::copy(&context.url, &self.to, show).await).await
    }
}

async fn carry(
    context: &Context,
    [doing, done]: [&'static str; 2],
    work: impl AsyncFnOnce(&dyn Fn(Progress)) -> Result<u64, Error>,
) -> Result<()> {
    let bar = context.out.progress(0, doing);
    let show = |progress: Progress| {
        bar.set_length(progress.total);
        bar.set_position(progress.executions);
    };
    // Dropping the work removes an unfinished archive, which dying of the signal would not.
    let carried = tokio::select! {
        carried = work(&show) => carried.map_err(with_exit_code),
        () = ff_sdk::shutdown_signal() => Err(Exit::Failed.because(format!("interrupted while {doing}"))),
    };
    bar.finish_and_clear();
    let executions = carried?;
    let said = format!("{done} {}", text::count(executions, "execution"));
    context.out.answer(&json!({ "executions": executions }), said);
    Ok(())
}

fn with_exit_code(error: Error) -> anyhow::Error {
    match error {
        Error::Store(error) => error.into(),
        Error::File { .. } | Error::Unreadable { .. } => Exit::BadInput.because(error),
        _ => Exit::Refused.because(error),
    }
}
