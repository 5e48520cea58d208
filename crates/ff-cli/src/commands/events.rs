//! `ff events`.

use std::pin::pin;

use anyhow::Result;
use clap::Args;
use ff_core::{Cursor, Event, EventKind, Feed, Subscription, TagFilter};
use futures_util::{StreamExt, TryStreamExt};

use crate::{context::Context, input};

/// Print events as they happen
///
/// It goes on through lost connections, with no gap and no repeat. With --json each event has a cursor to resume from.
#[derive(Args)]
pub struct Events {
    /// Only this feed
    #[arg(value_parser = input::one_of(Feed::ALL, Feed::as_str))]
    feed: Option<Feed>,
    /// Only executions in this lane
    #[arg(long, short)]
    lane: Option<String>,
    /// Only executions with this tag
    #[arg(long, short, value_name = "KEY:VALUE", value_parser = input::tag)]
    tag: Option<TagFilter>,
    /// Start after the event with this cursor, not from now
    #[arg(long)]
    cursor: Option<Cursor>,
    /// Exit after this many
    #[arg(long, short = 'n', value_name = "N")]
    limit: Option<usize>,
}

impl Events {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (client, out) = (context.client().await?, &context.out);
        let cursor = match self.cursor {
            Some(cursor) => cursor,
            None => client.backend().read_events(&Cursor::default(), 1).await?.cursor,
        };
        let events = client.subscribe(self.feed, Subscription::new().cursor(cursor.clone()).tag(self.tag)).await?;
        out.note(format_args!("following events after the cursor {cursor}"));
        let in_lane = |event: &Event| std::future::ready(self.lane.as_ref().is_none_or(|lane| *lane == event.lane));
        let mut events =
            pin!(events.try_filter(in_lane).take(self.limit.unwrap_or(usize::MAX)).take_until(out.closed()));
        while !out.is_closed()
            && let Some(event) = events.try_next().await?
        {
            let Event { at, execution_id, lane, .. } = &event;
            out.answer(&event, format_args!("{at}  {execution_id}  {lane}  {}", what_happened(&event)));
        }
        Ok(())
    }
}

fn what_happened(event: &Event) -> String {
    match &event.kind {
        EventKind::Lease { change, worker, .. } => format!("lease {change} ({worker}, attempt {})", event.attempt),
        EventKind::Signal { effect, name, .. } => format!("signal {name} {effect}"),
        EventKind::TagSet { key, value, .. } => format!("tag {key}:{value} set"),
        EventKind::TagCleared { key, value, .. } => format!("tag {key}:{value} cleared"),
        EventKind::Removed => "trimmed".to_owned(),
        _ => event.state.to_string(),
    }
}
