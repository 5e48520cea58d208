use async_trait::async_trait;
use ff_core::{Cursor, Event, EventKind, EventPage, Result, backend::Events};
use serde::{Deserialize, Deserializer, de::Error};
use serde_json::{json, value::RawValue};

use crate::{HttpBackend, wire};

#[async_trait]
impl Events for HttpBackend {
    async fn read_events(&self, cursor: &Cursor, limit: u32) -> Result<EventPage> {
        let read = |cursor| self.link.get("events").query(&wire::EventRange { cursor, limit: Some(limit) }).read();
        known_events(cursor.clone(), read).await
    }
}

/// An empty page means that the reader has caught up, so this reads on if every event of a page was dropped.
async fn known_events<F>(mut cursor: Cursor, read: impl Fn(Cursor) -> F) -> Result<EventPage>
where
    F: Future<Output = Result<SentPage>>,
{
    loop {
        let page = read(cursor).await?;
        let caught_up = page.events.is_empty();
        let events: Vec<Event> = page.events.into_iter().filter_map(|event| event.0).collect();
        if caught_up || !events.is_empty() {
            return Ok(EventPage::new(events, page.cursor));
        }
        cursor = page.cursor;
    }
}

#[derive(Deserialize)]
struct SentPage {
    events: Vec<SentEvent>,
    cursor: Cursor,
}

/// `None` for a kind that this release lacks. A faulty event of a known kind is an error, so that it is not lost silently.
struct SentEvent(Option<Event>);

impl<'de> Deserialize<'de> for SentEvent {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = Box::<RawValue>::deserialize(deserializer)?;
        match serde_json::from_str(text.get()) {
            Ok(event) => Ok(Self(Some(event))),
            Err(_) if is_of_unknown_kind(text.get()) => Ok(Self(None)),
            Err(error) => Err(D::Error::custom(error)),
        }
    }
}

/// Serde is shown the tag alone, so that an unknown word in another field is not taken for an unknown kind.
fn is_of_unknown_kind(event: &str) -> bool {
    #[derive(Deserialize)]
    struct Tag {
        r#type: String,
    }

    serde_json::from_str(event).is_ok_and(|tag: Tag| {
        EventKind::deserialize(json!({"type": tag.r#type}))
            .is_err_and(|error| error.to_string().starts_with("unknown variant"))
    })
}

#[cfg(test)]
mod tests {
    use std::{
        future::ready,
        pin::pin,
        task::{Context, Poll, Waker},
    };

    use ff_core::Timestamp;
    use serde_json::Value;

    use super::*;

    fn at(page: u8) -> Cursor {
        Cursor::from_bytes(vec![page])
    }

    fn event(kind: &str) -> Value {
        json!({
            "type": kind, "cursor": at(0), "execution_id": "00000000-0000-7000-8000-000000000001", "attempt": 0,
            "at": Timestamp::default(), "lane": "default", "state": "waiting",
        })
    }

    /// The kinds and the cursor that one read gets from a server with these pages.
    fn read(pages: &[&[&str]]) -> (Vec<EventKind>, Cursor) {
        let server = |cursor: Cursor| {
            let number = cursor.as_bytes()[0];
            let events: Vec<_> = pages[usize::from(number)].iter().copied().map(event).collect();
            let text = json!({"events": events, "cursor": at(number + 1)}).to_string();
            ready(Ok(serde_json::from_str(&text).unwrap()))
        };
        let answer = pin!(known_events(at(0), server)).poll(&mut Context::from_waker(Waker::noop()));
        let Poll::Ready(Ok(page)) = answer else { panic!("{answer:?}") };
        (page.events.into_iter().map(|event| event.kind).collect(), page.cursor)
    }

    #[test]
    fn an_unknown_kind_is_dropped_and_the_cursor_passes_it() {
        assert_eq!(read(&[&["later", "changed", "later"]]), (vec![EventKind::Changed], at(1)));
    }

    #[test]
    fn a_page_is_empty_only_once_the_reader_has_caught_up() {
        assert_eq!(read(&[&["later"], &["removed"]]), (vec![EventKind::Removed], at(2)));
        assert_eq!(read(&[&["later"], &[]]), (vec![], at(2)));
    }

    #[test]
    fn a_faulty_event_of_a_known_kind_is_an_error() {
        let mut unknown_state = event("changed");
        unknown_state["state"] = "later".into();
        for faulty in [event("lease"), unknown_state, json!({})] {
            assert!(serde_json::from_str::<SentEvent>(&faulty.to_string()).is_err(), "{faulty}");
        }
    }
}
