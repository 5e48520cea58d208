use async_trait::async_trait;
use ff_core::{
    Cursor, EngineError, EventPage, Result,
    backend::{Events, Lifecycle},
    codec::{cursor::Position, handle::BackendTag},
    limits,
};
use ff_rules::unpack_events;

use crate::SqlBackend;

#[async_trait]
impl Events for SqlBackend {
    async fn read_events(&self, cursor: &Cursor, limit: u32) -> Result<EventPage> {
        limits::check_size("events in a page", limit as usize, limits::PAGE)?;
        let tag = self.store.tag();
        let after = match (cursor.position()?, tag) {
            (None, _) => None,
            (Some(Position::Sqlite(at)), BackendTag::Sqlite) | (Some(Position::Postgres(at)), BackendTag::Postgres) => {
                Some(at)
            }
            (Some(other), _) => return Err(other.foreign(self.backend_label()).into()),
        };
        let cursor_at =
            |at| Cursor::at(&if tag == BackendTag::Sqlite { Position::Sqlite(at) } else { Position::Postgres(at) });
        let log = self.store.read_events(after, limit).await?;
        let Some(after) = after else { return Ok(EventPage::new(Vec::new(), cursor_at(log.last))) };
        if after < log.trimmed {
            return Err(EngineError::cursor_expired());
        }
        if after > log.last {
            return Err(EngineError::invalid("the cursor is ahead of this store's events; it is from another store"));
        }
        let mut events = Vec::new();
        for (last, batch) in &log.batches {
            let later = unpack_events(*last, batch, cursor_at)?.into_iter().filter(|(position, _)| *position > after);
            events.extend(later.map(|(_, event)| event).take(limit as usize - events.len()));
        }
        let cursor = events.last().map_or(cursor, |event| &event.cursor).clone();
        Ok(EventPage::new(events, cursor))
    }
}
