//! An entry of the event log, as `lua/lib/event.lua` packs it.

use bytes::Bytes;
use ff_core::{
    Cursor, EngineError, Event, EventKind, ExecutionId, FlowId, LeaseChange, Result, SignalEffect, SignalId, Tags,
};
use serde::Deserialize;

use super::{Reader, state_of, tags};

const NEW_CONTEXT: u8 = 128;

/// What an event shares with the one before it, unless it says otherwise.
#[derive(Default, Deserialize)]
struct Context {
    lane: String,
    flow: Bytes,
    #[serde(deserialize_with = "tags")]
    tags: Tags,
    details: (Bytes, String),
}

/// The events of an entry whose last is number `last`, each with its number. Their cursors are left empty.
pub(crate) fn unpack_events(last: u64, entry: &[u8]) -> Result<impl Iterator<Item = (u64, Event)>> {
    let entry = ff_rules::version::body(entry).map_err(|why| why.error(format_args!("the event number {last}")))?;
    let events = unpack(Reader(entry)).filter(|events| events.len() as u64 <= last);
    let events =
        events.ok_or_else(|| EngineError::corruption(format!("the events up to number {last} are damaged")))?;
    Ok((last + 1 - events.len() as u64..).zip(events))
}

fn unpack(mut reader: Reader<'_>) -> Option<Vec<Event>> {
    let (at, mut context, mut events) = (reader.time()?, Context::default(), Vec::new());
    while !reader.0.is_empty() {
        let code = reader.number(1)? as u8;
        let id = ExecutionId::from_bytes(reader.bytes(16)?.try_into().ok()?);
        let (state, attempt, epoch) = (state_of(reader.number(1)? as u8)?, reader.number(4)? as u32, reader.number(4)?);
        if code & NEW_CONTEXT != 0 {
            context = rmp_serde::from_read(&mut reader.0).ok()?;
        }
        let kind = kind_of(code & !NEW_CONTEXT, epoch, &context.details)?;
        let event = Event::new(Cursor::default(), id, attempt, at, &context.lane, state, kind);
        events.push(event.flow_id(context.flow[..].try_into().ok().map(FlowId::from_bytes)).tags(context.tags.clone()));
    }
    Some(events)
}

fn kind_of(code: u8, epoch: u64, (first, second): &(Bytes, String)) -> Option<EventKind> {
    let text = || String::from_utf8(first.to_vec()).ok();
    Some(match usize::from(code) {
        1 => EventKind::Changed,
        2 => EventKind::Completion,
        3 => EventKind::Removed,
        4 => EventKind::tag_set(text()?, second.clone()),
        5 => EventKind::tag_cleared(text()?, second.clone()),
        code @ 6..=10 => EventKind::lease(LeaseChange::ALL[code - 6], text()?, epoch),
        code @ 11..=13 => {
            let signal_id = SignalId::from_bytes(first[..].try_into().ok()?);
            EventKind::signal(SignalEffect::ALL[code - 11], signal_id, second.clone())
        }
        _ => return None,
    })
}
