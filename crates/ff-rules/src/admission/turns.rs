//! The order in which one quota lets its tenants' work start.

use std::collections::{BTreeSet, VecDeque};

use ff_core::ExecutionId;

use super::quota::{save_quota, save_tenant};
use crate::{
    Ruling, Txn,
    record::{TenantRecord, TurnRecord, keys, short_hash},
    storage::Queue,
};

/// A tenant within one claim.
struct Candidate {
    record: TenantRecord,
    room: u64,
    picks: u32,
}

/// Chooses up to `max` executions from these routes of one quota, all of which the quota admits. The order is by rank,
/// then round-robin among the tenants, then by age. It plans from the tenants' counts, so it loads no execution that it
/// will not offer.
///
/// It also says whether asking again may find more. It reads only the first `max` places in line, and a tenant with
/// work at several ranks takes up several of those.
pub(crate) fn take_turns(
    tx: &mut Txn<'_>,
    lane: &str,
    policy: &str,
    routes: &[i64],
    max: u32,
) -> Ruling<(Vec<ExecutionId>, bool)> {
    let Some(mut quota) = tx.get(&keys::quotas().at(policy))? else { return Ok((Vec::new(), false)) };
    let max = quota.room(tx.now).min(u64::from(max)) as usize;
    let lines = tx.each(routes, |tx, route| standing_in_line(tx, policy, *route, max))?;
    let heads: BTreeSet<_> = lines.into_iter().flatten().map(|place| (place.rank, place.turn, place.tenant)).collect();
    let heads: Vec<_> = heads.into_iter().take(max).collect();
    let keys: Vec<_> = heads.iter().map(|(.., key)| key).collect::<BTreeSet<_>>().into_iter().collect();
    let mut tenants = tx.each(&keys, |tx, key| {
        let record = tx.expect(&keys::tenants(policy).at(key))?;
        Ok(Candidate { room: quota.room_of(&record, tx.now), picks: 0, record })
    })?;

    let mut order = Vec::new();
    for equals in heads.chunk_by(|a, b| a.0 == b.0) {
        let waiting_at_rank = |(rank, _, key): &(i16, u64, String)| {
            let index = keys.binary_search(&key).ok()?;
            Some((index, routes.iter().filter_map(|route| tenants[index].record.waiting.get(&(*route, *rank))).sum()))
        };
        let mut round: VecDeque<(usize, u64)> = equals.iter().filter_map(waiting_at_rank).collect();
        while let Some((index, left)) = round.pop_front().filter(|_| order.len() < max) {
            let tenant = &mut tenants[index];
            if left > 0 && tenant.room > 0 {
                (tenant.room, tenant.picks) = (tenant.room - 1, tenant.picks + 1);
                order.push(index);
                round.push_back((index, left - 1));
            }
        }
    }

    let mut offered = tx.each(&tenants, |tx, tenant| {
        if tenant.picks == 0 {
            return Ok(Vec::new().into_iter());
        }
        let has_work = |route: &&i64| tenant.record.waiting.keys().any(|(own, _)| own == *route);
        let hash = short_hash([tenant.record.key.as_str()]);
        let queues = routes.iter().filter(has_work).map(|route| Queue { route: *route, tenant: hash }).collect();
        Ok(tx.ready(lane, queues, tenant.picks)?.into_iter())
    })?;

    // A tenant can offer nothing because its limit was lowered, or its work is locked or was set aside. Move it to the
    // back of the line, or it would block the tenants behind it.
    let stalled = |(tenant, offered): &(Candidate, &std::vec::IntoIter<_>)| {
        offered.len() == 0 && (tenant.picks > 0 || tenant.room == 0)
    };
    for (Candidate { mut record, .. }, _) in tenants.into_iter().zip(&offered).filter(stalled) {
        let before = record.places();
        record.turn = quota.next_turn();
        save_tenant(tx, &quota, record, &before);
        save_quota(tx, quota.clone());
    }
    let ids: Vec<_> = order.into_iter().filter_map(|index| offered[index].next()).collect();
    let cut_short = heads.len() == max && (1..max).contains(&ids.len());
    Ok((ids, cut_short))
}

/// The first places in a route's line. A damaged tenant leaves its places behind, and they are removed here.
fn standing_in_line(tx: &mut Txn<'_>, policy: &str, route: i64, max: usize) -> Ruling<Vec<TurnRecord>> {
    let places = tx.scan(&keys::turns(route), None, max)?.items;
    let held = tx.each(places, |tx, place| {
        let tenant = tx.peek(&keys::tenants(policy).at(&place.tenant))?;
        if tenant.is_some_and(|it| it.in_line && it.turn == place.turn && it.waiting.contains_key(&(route, place.rank)))
        {
            return Ok(Some(place));
        }
        tx.delete(keys::turns(route).at(place.rank.to_be_bytes()).at(place.turn.to_be_bytes()));
        tx.set_aside.push(format!("a place in line of the tenant {:?}", place.tenant));
        Ok(None)
    })?;
    Ok(held.into_iter().flatten().collect())
}
