use std::collections::VecDeque;

use async_trait::async_trait;
use ff_core::{
    Bytes, Cursor, EngineError, Event, EventPage, Result,
    backend::Events,
    codec::cursor::{Position, StreamId},
    limits,
};
use futures_util::future::try_join_all;

use crate::{ValkeyBackend, call::Call, stored::unpack_events};

/// How far the clock of a former primary may have been ahead.
const CLOCK_SKEW_MS: u64 = 60_000;

#[async_trait]
impl Events for ValkeyBackend {
    async fn read_events(&self, cursor: &Cursor, limit: u32) -> Result<EventPage> {
        limits::check_size("events in a page", limit as usize, limits::PAGE)?;
        let Some(mut places) = self.places_of(cursor)? else {
            let heads = try_join_all(self.all().map(|partition| self.read(partition, "read_events", ()))).await?;
            let heads: Vec<_> = heads.into_iter().map(|(ms, seq)| StreamId { ms, seq }).collect();
            return Ok(EventPage::new(Vec::new(), cursor_at(&heads)));
        };
        // Twice its share from each, so that a page is full unless the partitions are very uneven.
        let share = limit.min((2 * limit).div_ceil(self.partition_count().into()));
        let reads = self.all().zip(&places).map(|(partition, after)| self.events_after(partition, *after, share));
        let (mut logs, mut events) = (try_join_all(reads).await?, Vec::new());
        while events.len() < limit as usize {
            let fronts = logs.iter().enumerate().filter_map(|(partition, log)| Some((log.front()?.0.ms, partition)));
            let Some((_, partition)) = fronts.min() else { break };
            let Some((place, mut event)) = logs[partition].pop_front() else { break };
            places[partition] = place;
            event.cursor = cursor_at(&places);
            events.push(event);
        }
        Ok(EventPage::new(events, cursor_at(&places)))
    }
}

fn cursor_at(places: &[StreamId]) -> Cursor {
    Cursor::at(&if let [only] = places { Position::Valkey(*only) } else { Position::Merged(places.to_vec()) })
}

impl ValkeyBackend {
    /// A cursor's place in each partition's log, or `None` for "from now".
    fn places_of(&self, cursor: &Cursor) -> Result<Option<Vec<StreamId>>> {
        let count = self.partitions.len();
        match cursor.position()? {
            None => Ok(None),
            Some(Position::Valkey(place)) if count == 1 => Ok(Some(vec![place])),
            Some(Position::Merged(places)) if count > 1 && places.len() == count => Ok(Some(places)),
            Some(Position::Merged(places)) if count > 1 => Err(EngineError::invalid(format!(
                "foreign cursor: it comes from a store of {} partitions, and this one has {count}",
                places.len()
            ))),
            Some(other) => Err(other.foreign(if count == 1 { "valkey" } else { "partitioned valkey" }).into()),
        }
    }

    async fn events_after(&self, partition: u16, after: StreamId, limit: u32) -> Result<VecDeque<(StreamId, Event)>> {
        // Even a read of nothing looks at one event, to tell whether it is still kept.
        let answer = self.run(partition, &Call::read("read_events", (after.ms, after.seq, limit.max(1)))).await?;
        let (head_ms, head, entries): (u64, u64, Vec<(u64, u64, Bytes)>) = answer.value.read()?;
        if after.ms > head_ms.max(answer.now.plus_ms(CLOCK_SKEW_MS).as_millis().unsigned_abs()) {
            return Err(EngineError::invalid("the cursor is ahead of this store's events; it is from another store"));
        }
        // A failover may lose events that were read, and give their numbers out again. Their times tell them apart.
        let is_later = |ms, seq| (ms, seq) > (after.ms, after.seq);
        let mut events = VecDeque::new();
        for (ms, last, entry) in &entries {
            let later = unpack_events(*last, entry)?.filter(|(seq, _)| is_later(*ms, *seq));
            events.extend(later.map(|(seq, event)| (StreamId { ms: *ms, seq }, event)));
        }
        if is_later(head_ms, head) && events.front().is_none_or(|(first, _)| first.seq - 1 > after.seq) {
            return Err(EngineError::cursor_expired());
        }
        events.truncate(limit as usize);
        Ok(events)
    }
}
