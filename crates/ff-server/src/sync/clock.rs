//! A view's place in the event log, as the counters that a client keeps for it.

use ff_core::{Bytes, Cursor, EngineBackend, Result, random_nonce};
use ff_sdk::SYNC_LOG_KEY;
use ff_sync::wire::{self, Clock, Shape};

use crate::caller::Caller;

const VIEW: &str = "view";
const SIZE: &str = "size";
/// Small enough to stay exact in a client whose numbers are doubles.
const WORD_BYTES: usize = 6;

/// A random name for the store's event log, since a place in one log may also be a place in another.
pub(super) async fn log_name(store: &dyn EngineBackend) -> Result<Bytes> {
    loop {
        if let Some(name) = store.read_checkpoint(SYNC_LOG_KEY).await? {
            return Ok(name);
        }
        store.swap_checkpoint(SYNC_LOG_KEY, None, Some(random_nonce().to_string().into())).await?;
    }
}

/// Tells apart views whose contents may differ, such as one shape seen with two tokens.
pub(super) fn fingerprint(log_name: &[u8], shape: &Shape, caller: &Caller) -> u64 {
    let view = (log_name, shape.shape_type.to_string(), &shape.field_filter, &caller.permit.lanes);
    wire::checksum(&serde_json::to_vec(&view).unwrap_or_default()).into()
}

pub(super) fn write(fingerprint: u64, lsn: u64, cursor: &Cursor) -> Clock {
    let word = |bytes: &[u8]| bytes.iter().rev().fold(0, |word, byte| word << 8 | u64::from(*byte));
    let words = cursor.as_bytes().chunks(WORD_BYTES).enumerate().map(|(index, bytes)| (index.to_string(), word(bytes)));
    let named = [(wire::LSN, lsn), (VIEW, fingerprint), (SIZE, cursor.as_bytes().len() as u64)];
    named.into_iter().map(|(name, value)| (name.to_owned(), value)).chain(words).collect()
}

pub(super) fn lsn(clock: &Clock) -> Option<u64> {
    clock.get(wire::LSN).copied().filter(|lsn| *lsn < u64::MAX / 2)
}

/// The number and the cursor to go on from, if the clock is whole and was given for this view.
pub(super) fn read(clock: &Clock, fingerprint: u64) -> Option<(u64, Cursor)> {
    let size = usize::try_from(*clock.get(SIZE)?).ok().filter(|size| *size > 0)?;
    let byte = |index: usize| Some(clock.get(&(index / WORD_BYTES).to_string())?.to_le_bytes()[index % WORD_BYTES]);
    let bytes = (0..size).map(byte).collect::<Option<Vec<u8>>>()?;
    (*clock.get(VIEW)? == fingerprint).then_some((lsn(clock)?, Cursor::from_bytes(bytes)))
}
