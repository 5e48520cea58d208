use std::{sync::Arc, time::Duration};

use async_trait::async_trait;

use super::Lifecycle;
use crate::{Cursor, EngineError, EventPage, EventStream, Feed, Hint, Result, Subscription, limits};

/// The event log and its feeds. Readers pull, so a slow one costs nobody else memory.
#[async_trait]
pub trait Events: Lifecycle {
    /// Up to `limit` events after `cursor`, at most a page. The empty cursor yields no events and the present
    /// position. A cursor older than what is kept is `CursorExpired`.
    async fn read_events(&self, cursor: &Cursor, limit: u32) -> Result<EventPage>;

    /// Follows one feed, or with `None` the whole log. It starts before this returns, and a lost connection ends it
    /// with `StreamDisconnected`.
    async fn subscribe(self: Arc<Self>, feed: Option<Feed>, subscription: Subscription) -> Result<EventStream> {
        const PAGE: u32 = limits::PAGE as u32;
        let mut news = self.hints().watch(Hint::Events);
        let mut page = self.read_events(&subscription.cursor, PAGE).await?;
        Ok(Box::pin(async_stream::try_stream! {
            loop {
                let caught_up = page.events.is_empty();
                for event in page.events {
                    let in_feed = feed.is_none() || event.kind.feed() == feed;
                    if in_feed && subscription.tag.as_ref().is_none_or(|tag| event.has_tag(tag)) {
                        yield event;
                    }
                }
                if caught_up {
                    news.wait(Duration::MAX).await;
                }
                let cursor = page.cursor;
                page = self.read_events(&cursor, PAGE).await.map_err(|error| {
                    if error.is_retryable() { EngineError::StreamDisconnected { cursor } } else { error }
                })?;
            }
        }))
    }

    /// Leases acquired, renewed, expired, reclaimed and revoked.
    async fn subscribe_lease_history(self: Arc<Self>, subscription: Subscription) -> Result<EventStream> {
        self.subscribe(Some(Feed::Leases), subscription).await
    }

    /// Every final state.
    async fn subscribe_completion(self: Arc<Self>, subscription: Subscription) -> Result<EventStream> {
        self.subscribe(Some(Feed::Completions), subscription).await
    }

    /// Signals that satisfied a wait, were buffered or were duplicates.
    async fn subscribe_signal_delivery(self: Arc<Self>, subscription: Subscription) -> Result<EventStream> {
        self.subscribe(Some(Feed::Signals), subscription).await
    }

    /// Tags set and cleared.
    async fn subscribe_instance_tags(self: Arc<Self>, subscription: Subscription) -> Result<EventStream> {
        self.subscribe(Some(Feed::Tags), subscription).await
    }
}
