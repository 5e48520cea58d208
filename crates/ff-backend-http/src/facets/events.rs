use async_trait::async_trait;
use ff_core::{Cursor, EventPage, Result, backend::Events};

use crate::{HttpBackend, wire};

#[async_trait]
impl Events for HttpBackend {
    async fn read_events(&self, cursor: &Cursor, limit: u32) -> Result<EventPage> {
        self.link.get("events").query(&wire::EventRange { cursor: cursor.clone(), limit: Some(limit) }).read().await
    }
}
