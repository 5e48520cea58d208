//! Event subscriptions that outlive their connection.

use ff_core::{EngineError, EventStream, Feed, Result, Subscription};
use futures_util::StreamExt;

use super::Client;
use crate::backoff::{Backoff, retry};

impl Client {
    /// Follows one feed, or with `None` every event. It starts before this returns.
    ///
    /// After a lost connection it goes on from where it was, with no gap and no repeat. It ends only with an error
    /// that no retry can mend, such as a cursor older than the events that are kept.
    pub async fn subscribe(&self, feed: impl Into<Option<Feed>>, subscription: Subscription) -> Result<EventStream> {
        let (backend, feed) = (self.backend().clone(), feed.into());
        let mut events = backend.clone().subscribe(feed, subscription.clone()).await?;
        Ok(Box::pin(async_stream::try_stream! {
            let mut backoff = Backoff::default();
            while let Some(event) = events.next().await {
                if let Err(EngineError::StreamDisconnected { cursor }) = event {
                    let rest = subscription.clone().cursor(cursor);
                    backoff.pause().await;
                    events = retry(|| true, || backend.clone().subscribe(feed, rest.clone())).await?;
                } else {
                    backoff.reset();
                    yield event?;
                }
            }
        }))
    }
}
