//! The event log, its feeds, and wake-ups for clients that wait by themselves.

use std::time::Duration;

use axum::response::sse;
use ff_core::{EngineError, Event, EventPage, Feed, Hint, HintSet, TagFilter, limits};
use ff_wire as wire;
use futures_util::{StreamExt, TryStreamExt};
use tokio::sync::broadcast::error::{RecvError, TryRecvError};

use crate::{
    caller::Caller,
    event_log::Followed,
    web::{Access, Call, Events, Json, Query, Reply, Routes},
};

/// The hints that follow a message within this time are merged into the next.
const HINT_GAP: Duration = Duration::from_millis(2);

#[rustfmt::skip]
pub(super) fn add_to(routes: &mut Routes) {
    routes.add("GET /v1/events", Access::READ, "Read a stretch of the event log", read_events);
    routes.add("GET /v1/events/{feed}", Access::READ, "Follow a feed; an event's id is its cursor", follow_feed);
    routes.add("GET /v1/hints", Access::READ_OR_WORK, "Follow wake-ups, one a line; any may be lost", follow_hints);
}

async fn read_events(call: Call, Query(range): Query<wire::EventRange>) -> Reply<Json<EventPage>> {
    let (mut cursor, limit) = (range.cursor, range.limit.unwrap_or(limits::DEFAULT_PAGE));
    // An empty page means that the reader has caught up, so read on if the filter leaves nothing.
    loop {
        let mut page = call.store().read_events(&cursor, limit).await?;
        let caught_up = page.events.is_empty();
        page.events.retain(|event| call.permit.reaches(&event.lane));
        if caught_up || !page.events.is_empty() {
            return Ok(Json(page));
        }
        cursor = page.cursor;
    }
}

async fn follow_feed(call: Call, Query(query): Query<wire::FeedQuery>) -> Reply<Events<Event>> {
    let unknown =
        |_| EngineError::NotFound { detail: "the feeds are leases, completions, signals, tags and all".into() };
    let feed: Option<Feed> =
        Some(call.param("feed")).filter(|feed| *feed != "all").map(str::parse).transpose().map_err(unknown)?;
    let tag: Option<TagFilter> = query.tag.as_deref().map(str::parse).transpose()?;
    if let Some(tag) = &tag {
        limits::check_name("tag key", &tag.key).and_then(|()| limits::check_text("tag value", &tag.value))?;
    }
    let last_seen = call.header("last-event-id").filter(|last| !last.is_empty());
    let (cursor, permit) = (last_seen.map_or(Ok(query.cursor), str::parse)?, call.permit.clone());
    let pick = move |event: &Event| {
        let wanted = (feed.is_none() || event.kind.feed() == feed) && tag.as_ref().is_none_or(|tag| event.has_tag(tag));
        (wanted && permit.reaches(&event.lane)).then(|| {
            sse::Event::default().id(event.cursor.to_string()).data(serde_json::to_string(event).unwrap_or_default())
        })
    };
    let events = call.app.event_log.follow(&cursor, pick).await?.map_ok(|followed| match followed {
        Followed::Event(event) => event,
        // Without data it is no event, but `EventSource` keeps its id for the next `Last-Event-ID`.
        Followed::Position(cursor) => sse::Event::default().id(cursor.to_string()),
    });
    Ok(Events::new(&call, events.boxed())?)
}

async fn follow_hints(call: Call, (): ()) -> Reply<Events<String>> {
    let (caller, mut hints) = (call.caller.clone(), call.store().hints().subscribe());
    let messages = async_stream::stream! {
        loop {
            let mut merged = HintSet::default();
            merged.insert(match hints.recv().await {
                Ok(hint) => hint,
                Err(RecvError::Lagged(_)) => Hint::Everything,
                Err(RecvError::Closed) => break,
            });
            for _ in 0..hints.len() {
                match hints.try_recv() {
                    Ok(hint) => merged.insert(hint),
                    Err(TryRecvError::Lagged(_)) => merged.insert(Hint::Everything),
                    Err(_) => break,
                }
            }
            let merged = confine(&caller, merged).await;
            if !merged.is_empty() {
                yield Ok(sse::Event::default().data(merged.encode()));
                tokio::time::sleep(HINT_GAP).await;
            }
        }
    };
    Ok(Events::new(&call, messages.boxed())?)
}

/// Drops the names and ids of other lanes.
async fn confine(caller: &Caller, hints: HintSet) -> HintSet {
    if !caller.is_confined() {
        return hints;
    }
    let mut confined = HintSet::default();
    for hint in hints {
        confined.extend(match hint {
            Hint::Work(ref lane) => caller.permit.reaches(lane).then_some(hint),
            Hint::LeaseLost(id) => caller.sees(id).await.unwrap_or(false).then_some(hint),
            Hint::Activity(_) => Some(Hint::AnyActivity),
            Hint::AnyWork | Hint::AnyActivity | Hint::Due | Hint::Events => Some(hint),
            _ => Some(Hint::Everything),
        });
    }
    confined
}
