use std::collections::BTreeMap;

use async_trait::async_trait;
use ff_core::{
    Bytes, Execution, ExecutionId, ExecutionInfo, ExecutionQuery, Lane, LiveWorker, Order, Outcome, Page, PageRequest,
    Result, State, Timestamp,
    backend::{Reads, outcomes_in_pieces},
    creation_key, limits,
};
use futures_util::future::try_join_all;

use super::{by_name, named};
use crate::{
    ValkeyBackend,
    call::Call,
    stored::{Record, StoredAttempt, StoredWorker, View},
    wire::{Document, Table},
};

#[async_trait]
impl Reads for ValkeyBackend {
    async fn describe_execution(&self, id: ExecutionId) -> Result<Option<Execution>> {
        let views = self.read(self.at(id.slot()), "describe_execution", (id,)).await?;
        Ok(self.describe(views).await?.pop())
    }

    async fn read_execution_info(&self, id: ExecutionId) -> Result<Option<ExecutionInfo>> {
        type Info = (View, Option<Bytes>, Option<Bytes>, Vec<Document<StoredAttempt>>);
        let found: Option<Info> = self.read(self.at(id.slot()), "read_execution_info", (id,)).await?;
        let Some((view, payload, result, earlier)) = found else { return Ok(None) };
        let earlier = earlier.into_iter().zip(0..).map(|(attempt, index)| attempt.0.into_attempt(index));
        let attempts: Vec<_> = earlier.chain(view.record.latest_attempt()).collect();
        let (payload, result) = (payload.unwrap_or_else(|| view.record.payload.clone()), view.record.result(result));
        let described = self.describe(vec![view]).await?.pop();
        Ok(described.map(|execution| ExecutionInfo::new(execution, attempts, payload).result(result)))
    }

    async fn read_outcomes(&self, ids: &[ExecutionId]) -> Result<Vec<Option<Outcome>>> {
        outcomes_in_pieces(self, ids).await
    }

    async fn read_first_outcomes(&self, ids: &[ExecutionId]) -> Result<Vec<Option<Outcome>>> {
        limits::check_size("executions to read", ids.len(), limits::PAGE)?;
        let groups = self.by_partition(ids.iter().enumerate().map(|(place, id)| (place, id.slot(), *id)));
        // The partitions share one page. That of the first id may pass its share, so that the page is never empty.
        let share = (limits::PAGE_BYTES / groups.len().max(1)) as u32;
        let calls: Vec<_> = groups
            .iter()
            .map(|(partition, (places, ids))| self.read(*partition, "read_outcomes", (ids, share, places[0] == 0)))
            .collect();
        let answers: Vec<Vec<Option<(Bytes, Option<Bytes>)>>> = try_join_all(calls).await?;
        let (mut outcomes, mut first_unread) = (vec![None; ids.len()], ids.len());
        for ((places, _), answer) in groups.values().zip(answers) {
            first_unread = places.get(answer.len()).map_or(first_unread, |place| first_unread.min(*place));
            for (place, found) in places.iter().zip(answer) {
                if let Some((packed, result)) = found {
                    outcomes[*place] = Some(Record::unpack(ids[*place], &packed)?.into_outcome(result));
                }
            }
        }
        outcomes.truncate(first_unread);
        Ok(outcomes)
    }

    async fn list_executions(&self, query: &ExecutionQuery, page: PageRequest) -> Result<Page<Execution>> {
        query.validate(self.partition_count())?;
        let call = search(query, &page)?;
        if page.limit == 0 {
            return Ok(Page::new(Vec::new(), None));
        }
        let (mut views, mut stops) = (Vec::new(), Vec::new());
        for answer in try_join_all(self.one_or_all(query.partition).map(|partition| self.run(partition, &call))).await?
        {
            let (found, stop): (Vec<View>, Option<(Timestamp, ExecutionId)>) = answer.value.read()?;
            views.extend(found);
            stops.extend(stop);
        }
        let place = |view: &View| (view.record.created_at, view.record.id);
        let order =
            |one: &_, other: &_| if query.order == Order::Newest { Ord::cmp(other, one) } else { Ord::cmp(one, other) };
        // Past the first place at which a partition stopped looking, the others' matches would leave gaps.
        let stop = stops.into_iter().min_by(order);
        views.retain(|view| stop.is_none_or(|stop| order(&place(view), &stop).is_le()));
        views.sort_unstable_by(|one, other| order(&place(one), &place(other)));
        let key = |(time, id): (Timestamp, ExecutionId)| creation_key(time, id.as_bytes());
        let cut = Page::cut(views, &page, |view| key(place(view)));
        let next_cursor = cut.next_cursor.or(Page::<()>::continued(Vec::new(), stop.map(key).as_deref()).next_cursor);
        Ok(Page::new(self.describe(cut.items).await?, next_cursor))
    }

    async fn list_lanes(&self, page: PageRequest) -> Result<Page<Lane>> {
        let mut lanes = BTreeMap::new();
        for (name, paused, counts, age) in
            self.gather::<(String, bool, Vec<u64>, Option<u64>)>("list_lanes", &page).await?
        {
            let lane = lanes.entry(name).or_insert_with_key(|name| Lane::new(name));
            (lane.paused, lane.oldest_waiting_ms) = (lane.paused || paused, lane.oldest_waiting_ms.max(age));
            for (state, count) in State::ALL.iter().zip(counts).filter(|(_, count)| *count > 0) {
                *lane.counts.entry(*state).or_default() += count;
            }
        }
        Ok(named(lanes.into_values().collect(), &page, |lane| &lane.name))
    }

    async fn list_workers(&self, page: PageRequest) -> Result<Page<LiveWorker>> {
        let answer = self.run(self.any_live().await, &Call::read("list_workers", by_name(&page)?)).await?;
        let stored: Vec<Option<Document<StoredWorker>>> = answer.value.read()?;
        let workers = stored.into_iter().flatten().map(|worker| LiveWorker::from(worker.0));
        let mut page = named(workers.collect(), &page, |worker| &worker.profile.id);
        page.items.retain(|worker| worker.expires_at() > answer.now);
        Ok(page)
    }
}

fn search(query: &ExecutionQuery, page: &PageRequest) -> Result<Call> {
    let newest_first = query.order == Order::Newest;
    let cursor = page.after_creation()?.map(|(time, id)| (time.as_millis(), ExecutionId::from_bytes(id)));
    let start = if newest_first {
        let bound = query.created_before.map(|time| (time.as_millis(), ExecutionId::from_bytes([0; 16])));
        cursor.into_iter().chain(bound).min()
    } else {
        cursor.max(query.created_from.map(|time| (time.as_millis() - 1, ExecutionId::from_bytes([0xff; 16]))))
    };
    let query = Table::default()
        .with("lane", &query.lane)
        .with("state", query.state.map(State::as_str))
        .with("kind", &query.kind)
        .with("tag", query.tag.as_ref().map(|tag| (&tag.key, &tag.value)))
        .with("newest_first", newest_first)
        .with("start", start)
        .with("from", query.created_from)
        .with("before", query.created_before);
    Ok(Call::read("list_executions", (query, page.limit + 1)))
}
