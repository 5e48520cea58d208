//! `ff follow`.

use std::{borrow::Cow, pin::pin};

use anyhow::Result;
use clap::Args;
use ff_core::{ExecutionId, Frame, StreamQuery};
use ff_sdk::{Client, OutputEvent, OutputPosition, OutputStream};
use ff_wire::OutputData;
use futures_util::{StreamExt, TryStreamExt};
use serde_json::Value;

use super::wait;
use crate::{context::Context, output::Output};

/// The channel on which `ff work` streams a program's standard error.
pub const STDERR_CHANNEL: &str = "stderr";

/// Print an execution's output as it is written, until the execution ends
///
/// A line marks where each new attempt starts. The exit code is 0 if the execution completed.
#[derive(Args)]
#[command(alias = "logs")]
pub struct Follow {
    /// The execution
    id: ExecutionId,
    /// Leave out the attempts before the latest
    #[arg(long)]
    latest: bool,
    /// Only the frames of this channel, such as stderr
    #[arg(long, value_name = "NAME")]
    channel: Option<String>,
    /// Print what there is now and exit with 0, however the execution stands
    #[arg(long)]
    no_wait: bool,
}

impl Follow {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (client, id) = (context.client().await?, self.id);
        let started = client.describe(id).await?.attempts_started;
        let first = if self.latest { started.saturating_sub(1) } else { 0 };
        let events = if self.no_wait {
            written_so_far(client.clone(), id, first..started)
        } else {
            wait::explain_a_long_wait(context, client, id).await;
            client.follow(ff_sdk::Follow::new(id).after(OutputPosition::new(first, 0)))
        };
        let mut events = pin!(events.take_until(context.out.closed()));
        let mut screen = Screen { out: &context.out, in_line: false };
        while let Some(event) = events.try_next().await?.filter(|_| !context.out.is_closed()) {
            match event {
                OutputEvent::Frame { frame, .. } if self.channel.is_some() && frame.channel != self.channel => {}
                OutputEvent::Frame { attempt, frame, .. } => screen.frame(attempt, frame),
                OutputEvent::Reset { attempt, .. } => screen.reset(attempt),
                OutputEvent::End { state, .. } => {
                    screen.end(state);
                    let failure = client.describe(id).await.ok().and_then(|execution| execution.error);
                    return wait::verdict(id, state, failure.as_ref());
                }
            }
        }
        screen.leave();
        Ok(())
    }
}

fn written_so_far(client: Client, id: ExecutionId, attempts: std::ops::Range<u32>) -> OutputStream {
    Box::pin(async_stream::try_stream! {
        for attempt in attempts.clone() {
            if attempt > attempts.start {
                yield OutputEvent::reset(attempt);
            }
            let mut query = StreamQuery::new(id, attempt);
            loop {
                let page = client.backend().read_stream(&query).await?;
                for frame in page.frames {
                    yield OutputEvent::frame(attempt, frame);
                }
                if page.closed || page.next_after == query.after {
                    break;
                }
                query.after = page.next_after;
            }
        }
    })
}

struct Screen<'a> {
    out: &'a Output,
    /// The last thing printed did not end its line.
    in_line: bool,
}

impl Screen<'_> {
    fn frame(&mut self, attempt: u32, frame: Frame) {
        if self.out.is_json() {
            return self.out.answer(&OutputData::frame(attempt, frame), "");
        }
        // Workers on HTTP write text as JSON strings. A program's standard error is text whatever it looks like.
        let is_text = frame.channel.as_deref() == Some(STDERR_CHANNEL);
        let bytes: Cow<'_, [u8]> = match serde_json::from_slice(&frame.payload).ok().filter(|_| !is_text) {
            Some(Value::String(text)) => text.into_bytes().into(),
            Some(Value::Object(_) | Value::Array(_)) => return self.own_line(frame.payload.trim_ascii()),
            _ => frame.payload[..].into(),
        };
        self.out.bytes(&bytes);
        self.in_line = bytes.last().map_or(self.in_line, |last| *last != b'\n');
    }

    fn reset(&mut self, attempt: u32) {
        if self.out.is_json() {
            self.out.answer(&OutputData::Reset { attempt }, "");
        } else {
            self.own_line(format!("--- attempt {attempt} ---").as_bytes());
        }
    }

    fn end(&mut self, state: ff_core::State) {
        if self.out.is_json() {
            self.out.answer(&OutputData::End { state }, "");
        }
        self.leave();
    }

    fn own_line(&mut self, line: &[u8]) {
        let before: &[u8] = if std::mem::take(&mut self.in_line) { b"\n" } else { b"" };
        self.out.bytes(&[before, line, b"\n"].concat());
    }

    fn leave(&self) {
        if self.in_line {
            self.out.make_way_for_the_prompt();
        }
    }
}
