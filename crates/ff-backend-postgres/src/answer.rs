//! Reading a load's rows into the view.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use ff_core::{EngineError, ExecutionId, FlowId, State, Timestamp};
use ff_rules::storage::{
    Earliest, LaneRow, Listing, Queue, RecordKey, RecordRow, Scan, Search, Timer, View, state_from_code,
};
use ff_sql::packs::{IndexedState, Place, created_at, read_members};
use rustc_hash::FxHashMap;
use sqlx::{Decode, Postgres, Row, postgres::PgRow};
use uuid::Uuid;

use crate::{
    error::Fault,
    families::{Pack, PackKey},
    load::{Load, Part, ReadySearch, column},
    locks::Locks,
};

/// Puts the rows into the view, notes their locks, and returns the server's time.
pub(crate) fn answer(load: Load, rows: &[PgRow], view: &mut View, locks: &mut Locks) -> Result<Timestamp, Fault> {
    let Load { mut wants, parts, ready, locking, .. } = load;
    let mut rows_of = vec![Vec::new(); parts.len()];
    for row in rows {
        rows_of.get_mut(get::<i32>(row, column::PART)? as usize).ok_or_else(|| damaged("reply"))?.push(row);
    }
    let (mut earliest, mut now, mut queued) = (Earliest::default(), None, BTreeSet::new());
    for (part, rows) in parts.into_iter().zip(rows_of) {
        match part {
            Part::Executions => {
                for pack in packs(&rows)? {
                    let pack = locks.packs.hold(pack);
                    locks.packs.show_wanted(pack, &wants.executions, view);
                }
                view.put_missing_executions(std::mem::take(&mut wants.executions));
            }
            Part::UnlockedExecutions => {
                for pack in packs(&rows)? {
                    let members = (0..pack.members.len()).map(|member| pack.row(member));
                    for row in members.filter(|row| wants.executions.contains(&row.id)) {
                        locks.seen_ended.extend(row.state.is_final().then_some(row.id));
                        view.put_execution(row);
                    }
                }
                view.put_missing_executions(std::mem::take(&mut wants.executions));
            }
            Part::Records => {
                let mut found = records(&rows)?;
                for key in std::mem::take(&mut wants.records) {
                    let row = found.remove(&key);
                    if locking && row.is_some() {
                        locks.hold_record(&key);
                    }
                    view.put_record(key, row);
                }
            }
            Part::Peeks => {
                let mut found = records(&rows)?;
                for key in std::mem::take(&mut wants.peeks) {
                    let row = found.remove(&key);
                    view.put_peek(key, row);
                }
            }
            Part::Heads(_) | Part::Ready(_) => {
                queued.extend(packs(&rows)?.into_iter().map(|pack| locks.packs.hold(pack)));
            }
            Part::Due(range) => {
                let held: Vec<_> = packs(&rows)?.into_iter().map(|pack| locks.packs.hold(pack)).collect();
                let places = first(locks, &held, range.limit, |pack| pack.indexed.timer);
                let ids = take(places, view, locks);
                view.put_search(Search::Due(range), ids);
            }
            Part::Routes(lane) => {
                for pack in packs(&rows)? {
                    view.put_route(pack.row(pack.members.len() - 1));
                    locks.saw_head(&pack);
                }
                view.put_search(Search::Routes { lane }, Vec::new());
            }
            Part::Listed(listing) => answer_listing(listing, &packs(&rows)?, view),
            Part::Scans => answer_scans(std::mem::take(&mut wants.scans), &rows, view)?,
            Part::DueRecords(range) => {
                view.put_due_records(range, rows.into_iter().map(record_key).collect::<Result<_, _>>()?);
            }
            Part::EarliestTimers => earliest.timers = numbers(&rows)?.into_iter().map(Timer).collect(),
            Part::EarliestEvent => earliest.event = numbers(&rows)?.pop().map(Timestamp::from_millis),
            Part::Lanes => view.put_lanes(lanes(&rows)?),
            Part::Clock => now = numbers(&rows)?.pop().map(Timestamp::from_millis),
        }
    }
    if wants.earliest {
        view.put_earliest(earliest);
    }
    answer_ready(ready, queued, view, locks);
    now.ok_or_else(|| damaged("reply"))
}

/// Puts members of held packs into the view.
fn take(places: Vec<Place>, view: &mut View, locks: &mut Locks) -> Vec<ExecutionId> {
    places.into_iter().map(|place| locks.packs.show(place, view)).collect()
}

/// The first members of these held packs, by `order` and then by creation time and id.
fn first<K: Ord + Copy>(locks: &Locks, held: &[usize], limit: u32, order: fn(&Pack) -> K) -> Vec<Place> {
    let mut members = Vec::new();
    for (index, pack) in held.iter().map(|index| (*index, &locks.packs[*index])) {
        let entries = pack.members.iter().enumerate();
        members.extend(entries.map(|(place, member)| (order(pack), pack.created_at, member.id, (index, place))));
    }
    members.sort_unstable();
    members.into_iter().take(limit as usize).map(|(.., place)| place).collect()
}

fn answer_ready(searches: Vec<ReadySearch>, held: BTreeSet<usize>, view: &mut View, locks: &mut Locks) {
    let mut by_queue: BTreeMap<Queue, Vec<usize>> = BTreeMap::new();
    for pack in held {
        if let Some((queue, _)) = locks.packs[pack].indexed.queued {
            by_queue.entry(queue).or_default().push(pack);
        }
    }
    for ReadySearch { lane, queues, limit, .. } in searches {
        let held: Vec<_> = queues.iter().filter_map(|queue| by_queue.get(queue)).flatten().copied().collect();
        if held.is_empty() {
            locks.found_nothing_in(&queues);
        }
        let places = first(locks, &held, limit, |pack| pack.indexed.queued.map(|(_, rank)| rank));
        let ids = take(places, view, locks);
        view.put_search(Search::Ready { lane, queues, limit }, ids);
    }
}

fn answer_listing(listing: Listing, packs: &[Pack], view: &mut View) {
    let key = |row: &ff_rules::storage::ExecutionRow<'_>| (row.created_at.as_millis(), row.id);
    let members = packs.iter().flat_map(|pack| (0..pack.members.len()).map(|member| pack.row(member)));
    let mut page: Vec<_> = members.filter(|row| listing.after < key(row) && key(row) < listing.before).collect();
    page.sort_unstable_by_key(key);
    if listing.newest_first {
        page.reverse();
    }
    page.truncate(listing.limit as usize);
    page.iter().for_each(|row| view.put_execution(*row));
    view.put_search(Search::Listed(listing), page.iter().map(|row| row.id).collect());
}

fn answer_scans(scans: BTreeSet<Scan>, rows: &[&PgRow], view: &mut View) -> Result<(), Fault> {
    let mut found = vec![Vec::new(); scans.len()];
    for row in rows {
        let scan = (get::<i64>(row, column::NUMBER)? as usize).wrapping_sub(1);
        let item = (record_key(row)?.key, Bytes::copy_from_slice(get(row, column::VALUE)?));
        found.get_mut(scan).ok_or_else(|| damaged("reply"))?.push(item);
    }
    scans.into_iter().zip(found).for_each(|(scan, items)| view.put_scan(scan, items));
    Ok(())
}

fn lanes(rows: &[&PgRow]) -> Result<Vec<LaneRow>, Fault> {
    let mut lanes: BTreeMap<&str, LaneRow> = BTreeMap::new();
    for row in rows {
        let name: &str = get(row, column::LANE)?;
        let lane = lanes.entry(name).or_insert_with(|| LaneRow { lane: name.to_owned(), ..LaneRow::default() });
        *lane.counts.entry(state(row)?).or_default() += get::<i64>(row, column::NUMBER)?.unsigned_abs();
        let oldest = get::<Option<&[u8]>>(row, column::KEY)?.map(created_at);
        lane.oldest_waiting = lane.oldest_waiting.into_iter().chain(oldest).min();
    }
    Ok(lanes.into_values().collect())
}

fn packs(rows: &[&PgRow]) -> Result<Vec<Pack>, Fault> {
    rows.iter().map(|row| pack(row)).collect()
}

fn pack(row: &PgRow) -> Result<Pack, Fault> {
    let family = get::<Option<Uuid>>(row, column::FAMILY)?.ok_or(Fault::Conflict)?;
    let queued = match get::<Option<i64>>(row, column::ROUTE)? {
        Some(route) => Some((Queue { route, tenant: get(row, column::TENANT)? }, get(row, column::RANK)?)),
        None => None,
    };
    let flow = get::<Option<Uuid>>(row, column::FLOW)?.map(FlowId::from);
    let members = read_members(get(row, column::MEMBER_BITS)?, get(row, column::IDS)?, get(row, column::VALUE)?);
    if members.is_empty() {
        return Err(damaged(&format!("pack {family}")));
    }
    Ok(Pack {
        key: PackKey { family, part: get(row, column::PACK_PART)? },
        created_at: created_at(get(row, column::KEY)?),
        lane: get(row, column::LANE)?,
        kind: get(row, column::KIND)?,
        indexed: IndexedState { state: state(row)?, flow, queued, timer: timer(row)? },
        members,
    })
}

fn records(rows: &[&PgRow]) -> Result<FxHashMap<RecordKey, RecordRow>, Fault> {
    let record = |row: &&PgRow| {
        let key = record_key(row)?;
        Ok((key, RecordRow { value: Bytes::copy_from_slice(get(row, column::VALUE)?), timer: timer(row)? }))
    };
    rows.iter().map(record).collect()
}

fn record_key(row: &PgRow) -> Result<RecordKey, Fault> {
    let flat = get::<Option<&[u8]>>(row, column::KEY)?.ok_or(Fault::Conflict)?;
    let (owner, key) = flat.split_first_chunk().ok_or_else(|| damaged("key of a record"))?;
    Ok(RecordKey { owner: *owner, key: key.to_vec() })
}

fn state(row: &PgRow) -> Result<State, Fault> {
    state_from_code(get(row, column::STATE)?).ok_or_else(|| damaged("state of an execution"))
}

fn timer(row: &PgRow) -> Result<Option<Timer>, Fault> {
    Ok(get::<Option<i64>>(row, column::NUMBER)?.map(Timer))
}

fn numbers(rows: &[&PgRow]) -> Result<Vec<i64>, Fault> {
    rows.iter().filter_map(|row| get::<Option<i64>>(row, column::NUMBER).transpose()).collect()
}

/// The statement fixes every column's type, so checking it again for each value would only cost time.
fn get<'r, T: Decode<'r, Postgres>>(row: &'r PgRow, column: usize) -> Result<T, Fault> {
    Ok(row.try_get_unchecked(column)?)
}

fn damaged(what: &str) -> Fault {
    EngineError::corruption(format!("postgres: the {what} is damaged")).into()
}
