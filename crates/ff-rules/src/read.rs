//! Reading and searching executions and lanes.

use std::collections::BTreeMap;

use ff_core::{
    Attempt, Execution, ExecutionId, ExecutionInfo, ExecutionQuery, Lane, Order, Outcome, Page, PageRequest, TagFilter,
    creation_key, limits,
};

use crate::{
    Halt, Ruling, Txn, blob,
    describe::{Describer, describe_all},
    record::{AttemptRecord, Blob, keys},
    storage::{LaneRange, Listing, Scan, Search},
    txn::both,
};

/// An execution without its payload.
pub fn describe_execution(tx: &mut Txn<'_>, id: ExecutionId) -> Ruling<Option<Execution>> {
    Ok(describe_all(tx, &[id])?.pop())
}

/// An execution with its payload, result and attempts.
pub fn read_execution_info(tx: &mut Txn<'_>, id: ExecutionId) -> Ruling<Option<ExecutionInfo>> {
    let Some(execution) = tx.find(id)? else { return Ok(None) };
    let earlier = tx.scan(&keys::attempts(id), None, execution.attempts_started().saturating_sub(1) as usize);
    let bytes = both(blob::payload(tx, &execution), blob::result(tx, &execution));
    let ((payload, result), (earlier, described)) =
        both(bytes, both(earlier, Describer::default().describe(tx, &execution)))?;
    let attempts: Vec<_> = earlier.items.into_iter().chain(execution.attempt).map(attempt).collect();
    Ok(Some(ExecutionInfo::new(described, attempts, payload).result(result)))
}

fn attempt(record: AttemptRecord) -> Attempt {
    Attempt::new(record.index, record.kind, &*record.worker, record.started_at)
        .ended_at(record.ended.map(|(at, _)| at))
        .outcome(record.ended.map(|(_, outcome)| outcome))
        .error(record.error)
}

/// The state, result and error of the first executions, until their results fill a page.
pub fn read_first_outcomes(tx: &mut Txn<'_>, ids: &[ExecutionId]) -> Ruling<Vec<Option<Outcome>>> {
    tx.need(ids.iter().copied())?;
    let size = |id: &ExecutionId| tx.loaded(*id).and_then(|execution| execution.result.as_ref()).map_or(0, Blob::size);
    let count = limits::count_in_page(ids.iter().map(size));
    tx.each(&ids[..count], |tx, id| {
        let Some(execution) = tx.find(*id)? else { return Ok(None) };
        let outcome = Outcome::new(*id, execution.state).result(blob::result(tx, &execution)?);
        Ok(Some(outcome.error(execution.error).name(execution.member.map(|member| member.name))))
    })
}

/// Searches executions.
pub fn list_executions(tx: &mut Txn<'_>, query: &ExecutionQuery, request: &PageRequest) -> Ruling<Page<Execution>> {
    let [mut after, mut before] = Listing::bounds(query.created_from, query.created_before);
    let newest_first = query.order == Order::Newest;
    match request.after_creation()?.map(|(time, id)| (time.as_millis(), ExecutionId::from_bytes(id))) {
        Some(cursor) if newest_first => before = before.min(cursor),
        Some(cursor) => after = after.max(cursor),
        None => {}
    }
    if request.limit == 0 {
        return Ok(Page::new(Vec::new(), None));
    }
    let (lane, kind, state) = (query.lane.clone(), query.kind.clone(), query.state);
    let listing = Listing { lane, kind, state, after, before, newest_first, limit: request.limit + 1 };
    let (ids, unread) = match &query.tag {
        Some(tag) => tagged(tx, tag, &listing)?,
        None => (tx.search(Search::Listed(listing))?.to_vec(), None),
    };
    let key = |id: &ExecutionId| {
        tx.loaded(*id).map(|execution| creation_key(execution.spec.created_at, id.as_bytes())).unwrap_or_default()
    };
    let page = Page::cut(ids, request, key);
    let next_cursor = page.next_cursor.or(Page::<()>::continued(Vec::new(), unread.as_deref()).next_cursor);
    Ok(Page::new(describe_all(tx, &page.items)?, next_cursor))
}

/// Reads a bounded number of one tag's executions. Returns those that match the listing, and the key to continue after
/// if more remain.
fn tagged(tx: &mut Txn<'_>, tag: &TagFilter, listing: &Listing) -> Ruling<(Vec<ExecutionId>, Option<Vec<u8>>)> {
    let prefix = keys::tagged(&tag.key, &tag.value);
    let place = |(ms, id): (i64, ExecutionId)| [&ms.to_be_bytes()[..], id.as_bytes()].concat();
    let filtered = listing.lane.is_some() || listing.kind.is_some() || listing.state.is_some();
    let limit = if filtered { 2 * limits::PAGE as u32 } else { listing.limit };
    let after = (listing.after.0 >= 0).then(|| place(listing.after));
    let to = [&prefix.raw.key[..], &place(listing.before)].concat();
    let mut found =
        tx.scan_with(&prefix, Scan { to, reverse: listing.newest_first, ..prefix.range(after.as_deref(), limit) })?;
    tx.need(found.items.iter().copied())?;
    found.items.retain(|id| {
        tx.loaded(*id).is_some_and(|execution| {
            listing.lane.as_ref().is_none_or(|lane| *lane == execution.spec.lane)
                && listing.kind.as_ref().is_none_or(|kind| *kind == execution.spec.kind)
                && listing.state.is_none_or(|state| state == execution.state)
        })
    });
    Ok((found.items, found.next))
}

/// Lanes that have executions or are paused, by name.
pub fn list_lanes(tx: &mut Txn<'_>, request: &PageRequest) -> Ruling<Page<Lane>> {
    let (after, limit) = (request.after()?, request.limit + 1);
    let paused = tx.scan(&keys::paused(), after.as_deref(), limit as usize);
    let rows = tx.view.lanes.as_ref().ok_or_else(|| {
        let after = String::from_utf8_lossy(after.as_deref().unwrap_or_default()).replace('\0', "");
        tx.wants.lanes = Some(LaneRange { after, limit });
        Halt::Missing
    });
    let (paused, rows) = both(paused, rows)?;
    let mut lanes = BTreeMap::new();
    for row in rows {
        let age = row.oldest_waiting.map(|created_at| tx.now.ms_since(created_at));
        lanes.insert(row.lane.clone(), Lane::new(&row.lane).counts(row.counts.clone()).oldest_waiting_ms(age));
    }
    for name in paused.items {
        lanes.entry(name).or_insert_with_key(|name| Lane::new(name)).paused = true;
    }
    Ok(Page::cut(lanes.into_values().collect(), request, |lane| lane.name.clone().into_bytes()))
}
