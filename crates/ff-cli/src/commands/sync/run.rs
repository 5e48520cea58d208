//! Running a syncer, and saying how it goes.

use std::{fs, future::ready, num::NonZeroU32, path::PathBuf, time::Duration};

use anyhow::{Context as _, Result};
use clap::{Args, ValueHint};
use ff_sync::{Notice, Outbox, Syncer};
use ff_wire as wire;
use serde::Serialize;
use tokio::{
    sync::mpsc,
    time::{Instant, sleep_until},
};

use super::queue::Refused;
use crate::{
    context::Context,
    exit::Exit,
    input::time::Millis,
    output::{Row, text},
};

/// Send what the outbox holds, and bring its views up to date
///
/// It exits with 4 if the server refused any of it. `ff sync rejections` lists those.
#[derive(Args)]
pub struct Run {
    /// Stay connected until interrupted, and send whatever is queued meanwhile
    #[arg(long, short)]
    follow: bool,
    /// Give up when the server has been out of reach for this long
    #[arg(long, value_name = "DURATION", default_value = "30s", conflicts_with = "follow")]
    timeout: Millis,
    #[command(flatten)]
    link: Link,
}

#[derive(Args)]
pub struct Link {
    /// Take the token from this file, which is read again before the token expires
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    token_file: Option<PathBuf>,
    /// Have the server send at most this many executions a second for views
    #[arg(long, value_name = "N")]
    throttle: Option<NonZeroU32>,
}

#[derive(Default, Serialize)]
struct Totals {
    commands: u64,
    samples: u64,
    rejections: u64,
    refused_views: u64,
}

impl Run {
    pub async fn run(self, outbox: &Outbox, context: &Context) -> Result<()> {
        let (out, mut totals) = (&context.out, Totals::default());
        let bar = out.progress(outbox.backlog().await?.commands, "sending");
        if self.follow {
            bar.finish_and_clear();
        }
        let tell = async |notice| {
            match notice {
                Notice::Accepted { commands, samples, .. } => {
                    (totals.commands, totals.samples) = (totals.commands + commands, totals.samples + samples);
                    bar.inc(commands);
                }
                Notice::Rejected(rejection) => {
                    totals.rejections += 1;
                    bar.suspend(|| {
                        out.remark(format_args!("rejection {}", Refused::from(*rejection).cells().join(": ")))
                    });
                }
                Notice::ViewRefused { shape, error, .. } => {
                    totals.refused_views += 1;
                    bar.suspend(|| out.note(format_args!("the view {shape} was refused: {error}")));
                }
                _ => {}
            }
            Ok(())
        };
        let patience = (!self.follow).then(|| Duration::from_millis(self.timeout.0));
        self.link.drive(outbox, context, patience, tell).await.inspect_err(|_| bar.finish_and_clear())?;
        bar.finish_and_clear();
        let Totals { commands, samples, rejections, refused_views } = totals;
        out.answer(
            &totals,
            format_args!("sent {} and {}", text::count(commands, "command"), text::count(samples, "sample")),
        );
        match (rejections, refused_views) {
            _ if self.follow => Ok(()),
            (0, 0) => Ok(()),
            (0, _) => Err(Exit::Refused.because(format!("the server refused {}", text::count(refused_views, "view")))),
            _ => {
                Err(Exit::Refused
                    .because(format!("{}; see `ff sync rejections`", text::count(rejections, "rejection"))))
            }
        }
    }
}

impl Link {
    fn syncer(self, outbox: &Outbox, context: &Context) -> Result<Syncer> {
        let mut syncer = Syncer::new(outbox, &context.url).context("--url or FF_URL")?;
        if let Some(rate) = self.throttle {
            syncer = syncer.throttle(rate);
        }
        let Some(file) = self.token_file else { return Ok(syncer) };
        let read = move || {
            let unreadable = |error: &dyn std::fmt::Display| format!("cannot read {}: {error}", file.display());
            let bytes = fs::read(&file).map_err(|error| unreadable(&error))?;
            wire::decode_text(&bytes).map(|token| token.trim().to_owned()).map_err(|error| unreadable(&error))
        };
        read().map_err(|problem| Exit::BadInput.because(problem))?;
        Ok(syncer.token_source(move || ready(read())))
    }

    /// Syncs and hands each notice to `tell`: with `patience` until it has caught up, and without until interrupted.
    pub async fn drive(
        self,
        outbox: &Outbox,
        context: &Context,
        patience: Option<Duration>,
        mut tell: impl AsyncFnMut(Notice) -> Result<()>,
    ) -> Result<()> {
        let (out, (sender, mut notices)) = (&context.out, mpsc::unbounded_channel());
        let syncer = self.syncer(outbox, context)?.on_notice(move |notice| drop(sender.send(notice)));
        let mut syncing = Box::pin(async {
            if patience.is_some() {
                return syncer.catch_up().await;
            }
            tokio::select! {
                failed = syncer.run() => failed.map(|never| match never {}),
                () = ff_sdk::shutdown_signal() => Ok(()),
            }
        });
        // A connection that is lost again before it has got anywhere does not renew the patience.
        let (mut stuck_since, mut connected, mut trouble) = (Some(Instant::now()), false, None);
        let mut ended = None;
        loop {
            let deadline = stuck_since.zip(patience).filter(|_| !connected).map(|(since, patience)| since + patience);
            tokio::select! {
                biased;
                Some(notice) = notices.recv() => match notice {
                    Notice::Connected => {
                        connected = true;
                        trouble.take().inspect(|_| out.remark("connected"));
                    }
                    Notice::Disconnected { error, .. } => {
                        connected = false;
                        stuck_since.get_or_insert_with(Instant::now);
                        if trouble.replace(error.to_string()) != trouble {
                            out.remark(format_args!("{error}; trying again"));
                        }
                    }
                    progress => {
                        stuck_since = None;
                        tell(progress).await?;
                    }
                },
                () = ready(()), if ended.is_some() => return Ok(ended.transpose().map(drop)?),
                result = &mut syncing, if ended.is_none() => ended = Some(result),
                () = sleep_until(deadline.unwrap_or_else(Instant::now)), if deadline.is_some() => {
                    let why = trouble.as_deref().unwrap_or("the server has not answered");
                    return Err(Exit::TimedOut.because(format!("gave up, and the rest stays in the outbox: {why}")));
                }
            }
        }
    }
}
