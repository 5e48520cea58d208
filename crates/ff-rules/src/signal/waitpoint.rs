//! Waitpoints, and the keys that sign their tokens.

use ff_core::{
    Condition, EngineError, ExecutionId, Fence, Keyring, NewWaitpoint, Page, PageRequest, Rotated, Seeded, SigningKey,
    Waitpoint, codec::token, limits,
};

use crate::{
    Ruling, Txn,
    lease::leased,
    record::{Exec, WaitpointRecord, keys},
    txn::both,
};

/// Opens a waitpoint, unless it exists and has not lapsed, and returns its token under the current key.
pub fn create_waitpoint(tx: &mut Txn<'_>, fence: Fence, new: &NewWaitpoint) -> Ruling<String> {
    let (mut execution, keyring) = both(leased(tx, fence), tx.peek(&keys::keyring()))?;
    let keyring =
        keyring.ok_or_else(|| EngineError::configuration("the store has no signing key; run `ff migrate`"))?;
    let key = keys::waitpoints(execution.id).at(&new.key);
    let mut record = match tx.peek(&key)? {
        Some(record) if !record.has_lapsed(tx.now) => record,
        lapsed => {
            execution.waitpoints += u32::from(lapsed.is_none());
            limits::check_size("waitpoints of the execution", execution.waitpoints as usize, limits::SIGNALS)?;
            WaitpointRecord {
                key: new.key.clone(),
                nonce: tx.nonce(),
                created_at: tx.now,
                expires_at: new.expires_in_ms.map(|ms| tx.now.plus_ms(ms)),
                key_id: String::new(),
                fingerprint: String::new(),
                closed_by: None,
            }
        }
    };
    let token = keyring.sign(execution.id, &new.key, record.nonce);
    (record.key_id, record.fingerprint) = (keyring.current_id().to_owned(), token::fingerprint(&token));
    tx.put(key, &record);
    tx.save(execution);
    Ok(token)
}

/// Closes the waitpoints that a condition names. Each notes the index of the step about to be stored, so that a replay
/// from that step can reopen it.
pub(super) fn close(tx: &mut Txn<'_>, execution: &Exec, condition: &Condition) -> Ruling<()> {
    if execution.waitpoints == 0 {
        return Ok(());
    }
    let closed = tx.each(condition.waitpoints(), |tx, name| {
        let key = keys::waitpoints(execution.id).at(name);
        if let Some(record) = tx.peek(&key)?.filter(|record| record.closed_by.is_none()) {
            tx.put(key, &WaitpointRecord { closed_by: Some(execution.steps), ..record });
        }
        Ok(())
    });
    closed.map(drop)
}

/// For a replay: removes the waitpoints that the handler will wait at again but whose tokens no longer work.
pub(crate) fn forget_spent_waitpoints(tx: &mut Txn<'_>, execution: &mut Exec) -> Ruling<()> {
    for record in tx.scan(&keys::waitpoints(execution.id), None, execution.waitpoints as usize)?.items {
        if record.has_lapsed(tx.now) || record.closed_by.is_some_and(|step| step >= execution.steps) {
            tx.delete(keys::waitpoints(execution.id).at(&record.key));
            execution.waitpoints = execution.waitpoints.saturating_sub(1);
        }
    }
    Ok(())
}

/// An unfinished execution's open, unexpired waitpoints.
pub fn list_pending_waitpoints(tx: &mut Txn<'_>, id: ExecutionId, request: &PageRequest) -> Ruling<Page<Waitpoint>> {
    let page = tx.page(&keys::waitpoints(id), request, |record| record.key.clone().into_bytes());
    let (execution, mut page) = both(tx.execution(id), page)?;
    page.items.retain(|record| !execution.state.is_final() && record.closed_by.is_none() && !record.is_expired(tx.now));
    Ok(page.map(|record| {
        Waitpoint::new(record.key, record.created_at, record.key_id, record.fingerprint).expires_at(record.expires_at)
    }))
}

/// Installs the first signing key, unless there is one.
pub fn seed_signing_key(tx: &mut Txn<'_>, key: &SigningKey) -> Ruling<Seeded> {
    match tx.own_answer(|tx| tx.get(&keys::keyring()))? {
        Ok(Some(keyring)) => return Ok(keyring.already_seeded(key)),
        Ok(None) => tx.put(keys::keyring(), &Keyring::new(key.clone())),
        // Every process seeds as it connects, which a damaged keyring must not stop.
        Err(error) if error.code() == "corruption" => return Ok(Seeded::new(true, false)),
        Err(error) => return Err(error.into()),
    }
    Ok(Seeded::new(false, true))
}

/// Signs with `key` from now on. It replaces a damaged keyring.
pub fn rotate_signing_key(tx: &mut Txn<'_>, key: &SigningKey, grace_ms: u64) -> Ruling<Rotated> {
    tx.sets_damage_aside = true;
    let mut keyring = tx.get(&keys::keyring())?.unwrap_or_else(|| Keyring::new(key.clone()));
    let previous = keyring.rotate(key.clone(), grace_ms, tx.now)?;
    tx.put(keys::keyring(), &keyring);
    Ok(Rotated::new(0).previous_key_id(previous))
}
