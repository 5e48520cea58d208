//! Making a claim safe to repeat: the store remembers which leases each sender's latest claim took.

use ff_core::{ClaimKey, Claims, Timestamp};

use crate::{
    Ruling, Txn, claim,
    exchange::Claim,
    lease,
    record::{ClaimReceipt, keys, keys::Key},
    select,
    storage::TimerClass,
    txn::both,
};

/// A receipt's timer is rounded up to this, so that most rewrites leave the index of timers alone.
const TIMER_STEP_MS: i64 = 60_000;

fn key_of(claim: &Claim, key: ClaimKey) -> Key<ClaimReceipt> {
    keys::claim_receipt(&claim.request.lane, &claim.request.worker, key.sender)
}

/// Asks for what the claim reads first. A claim that comes alone does not lock its receipt yet, so that looking at an
/// empty lane needs no transaction.
pub(crate) fn load_ahead(tx: &mut Txn<'_>, claim: &Claim, has_writes: bool) {
    let _ = both(select::is_paused(tx, &claim.request.lane), tx.search_routes(&claim.request.lane));
    let _ = claim.key.map(|key| tx.row(&key_of(claim, key).raw, has_writes));
}

/// Claims work. If a claim with this key has been made before, it returns that claim's live leases instead.
pub(crate) fn claim_once(tx: &mut Txn<'_>, claim: &Claim) -> Ruling<Claims> {
    let Some(key) = claim.key else { return claim::claim(tx, claim.backend, &claim.request) };
    let record = key_of(claim, key);
    // Treat a receipt that cannot be read as missing. At worst, the leases of a claim whose reply was lost are left to
    // run out.
    let claims = match tx.own_answer(|tx| tx.peek(&record))?.ok().flatten() {
        Some(receipt) if receipt.sequence > key.sequence => return Ok(Claims::new()),
        Some(receipt) if receipt.sequence == key.sequence => repeat(tx, claim, &receipt)?,
        _ => {
            // Lock the receipt in the same load as the work. A repeat that races the first call then waits for it, and
            // finds its receipt.
            let may_take = !tx.search_routes(&claim.request.lane)?.is_empty();
            let locked = if may_take { tx.row(&record.raw, true).map(drop) } else { Ok(()) };
            both(claim::claim(tx, claim.backend, &claim.request), locked)?.0
        }
    };
    if !claims.tasks.is_empty() {
        tx.row(&record.raw, true)?;
        let leases = claims.tasks.iter().filter_map(|task| Some((task.id, tx.current(task.id)?.epoch))).collect();
        let last_use = tx.now.plus_ms(claim.request.lease_ms).as_millis();
        let forgotten = Timestamp::from_millis((last_use / TIMER_STEP_MS + 1) * TIMER_STEP_MS);
        tx.put_timed(record, &ClaimReceipt { sequence: key.sequence, leases }, Some(TimerClass::Due.at(forgotten)));
    }
    Ok(claims)
}

/// Answers a repeated claim with those of its leases that are still live. They are renewed, because the caller counts a
/// lease's time from its latest request.
fn repeat(tx: &mut Txn<'_>, claim: &Claim, receipt: &ClaimReceipt) -> Ruling<Claims> {
    tx.need(receipt.leases.iter().map(|(id, _)| *id))?;
    let tasks = tx.each(&receipt.leases, |tx, (id, epoch)| {
        let Some(fence) = tx.current(*id).and_then(lease::fence_of).filter(|fence| fence.lease_epoch == *epoch) else {
            return Ok(None);
        };
        if tx.own_answer(|tx| lease::renew(tx, fence))?.is_err() {
            return Ok(None);
        }
        let execution = tx.execution(*id)?;
        let payload = crate::blob::payload(tx, &execution)?;
        Ok(claim::task(claim.backend, &execution, payload, tx.now))
    })?;
    Ok(Claims::new().tasks(tasks.into_iter().flatten().collect::<Vec<_>>()).again(true))
}
