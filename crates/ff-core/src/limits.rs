//! Every limit and default, and the checks that enforce them before anything is written.

use std::{fmt::Display, ops::RangeInclusive};

use crate::{EngineError, Result, Tags, ValidationKind};

const HOUR_MS: u64 = 3_600_000;
const DAY_MS: u64 = 24 * HOUR_MS;

/// Bytes in a payload, result, step result or signal.
pub const PAYLOAD_BYTES: usize = 4 << 20;
/// Bytes in an output frame, and in a summary document.
pub const FRAME_BYTES: usize = 256 << 10;
/// Bytes kept of an error text. Longer ones are cut, not refused.
pub const ERROR_BYTES: usize = 16 << 10;
/// Bytes in a lane, kind, key, step name, tag key or tag value.
pub const NAME_BYTES: usize = 256;
/// Tags on an execution.
pub const TAGS: usize = 64;
/// Capabilities of an execution or worker.
pub const CAPABILITIES: usize = 64;
/// Dimensions of a budget, and open reservations under one lease.
pub const DIMENSIONS: usize = 64;
/// Items in a batch.
pub const BATCH: usize = 10_000;
/// Items in a page.
pub const PAGE: usize = 1_000;
/// A page of steps, signals, results or schedules stops adding items once they hold this many bytes.
pub const PAGE_BYTES: usize = 8 << 20;
/// A claim or a read of frames stops adding items once they hold this many bytes.
pub const REPLY_BYTES: usize = 32 << 20;
/// A claimed task comes with at most this many of its steps.
pub const FIRST_STEPS: usize = 100;
/// Those steps hold at most this many bytes, with the signals that their waits took.
pub const FIRST_STEPS_BYTES: usize = 64 << 10;
/// At most this many tasks of one claim come with steps.
pub const TASKS_WITH_STEPS: usize = 256;
/// Members of a flow.
pub const FLOW_MEMBERS: usize = 100_000;
/// Edges of a flow.
pub const FLOW_EDGES: usize = 1_000_000;
/// Steps of an execution.
pub const STEPS: usize = 10_000;
/// Signals to an execution, and waitpoints of one.
pub const SIGNALS: usize = 10_000;
/// Durable frames of an attempt.
pub const DURABLE_FRAMES: usize = 1_000_000;
/// Priorities. Higher runs first.
pub const PRIORITY: RangeInclusive<i32> = -1000..=1000;
/// Lengths of a lease or grant.
pub const LEASE_MS: RangeInclusive<u64> = 100..=HOUR_MS;
/// Depth of a resume condition.
pub const CONDITION_DEPTH: usize = 4;
/// Waitpoints that one resume condition names.
pub const CONDITION_WAITPOINTS: usize = 256;
/// Any other duration: a hundred years, so that sums of times stay exact in a double.
pub const DURATION_MS: u64 = 36_525 * DAY_MS;
/// A budget's limits, and its usage in any dimension.
pub const AMOUNT: u64 = i64::MAX as u64;
/// Missed ticks that a schedule makes up for.
pub const CATCH_UP: u32 = 1_000;

/// The lane of executions that name none.
pub const DEFAULT_LANE: &str = "default";
/// The length of a lease.
pub const DEFAULT_LEASE_MS: u64 = 30_000;
/// Crashes that an execution survives.
pub const DEFAULT_MAX_RECLAIMS: u32 = 10;
/// Items in a page.
pub const DEFAULT_PAGE: u32 = 100;
/// How long an idempotency key returns its first execution.
pub const DEFAULT_IDEMPOTENCY_WINDOW_MS: u64 = DAY_MS;
/// How long completed executions, and events, are kept.
pub const DEFAULT_COMPLETED_RETENTION_MS: u64 = DAY_MS;
/// How long executions with any other ending are kept.
pub const DEFAULT_OTHER_RETENTION_MS: u64 = 7 * DAY_MS;
/// How long a flow may stay a draft after its last change.
pub const DRAFT_LIFETIME_MS: u64 = HOUR_MS;
/// How long a budget remembers a dedup key.
pub const USAGE_DEDUP_MS: u64 = 7 * DAY_MS;
/// How long a flow's cancellation is awaited when the caller sets no timeout.
pub const CANCEL_WAIT_MS: u64 = 300_000;
/// The longest that anything waits for a hint before it looks for itself.
pub const POLL_MS: u64 = 1_000;

/// Refuses a size or count above its limit, naming both.
pub fn check_size(what: &str, found: usize, limit: usize) -> Result<()> {
    if found <= limit {
        return Ok(());
    }
    Err(EngineError::validation(ValidationKind::LimitExceeded, format!("{what}: found {found}, the limit is {limit}")))
}

/// Refuses a number outside its range.
pub fn check_range<T: PartialOrd + Display>(what: &str, found: T, range: RangeInclusive<T>) -> Result<()> {
    if range.contains(&found) {
        return Ok(());
    }
    Err(EngineError::invalid(format!("{what} must be from {} to {}, found {found}", range.start(), range.end())))
}

/// Refuses a duration below `least` or above [`DURATION_MS`].
pub fn check_duration(what: &str, ms: impl Into<Option<u64>>, least: u64) -> Result<()> {
    ms.into().map_or(Ok(()), |ms| check_range(what, ms, least..=DURATION_MS))
}

/// Refuses a payload above [`PAYLOAD_BYTES`].
pub fn check_payload(what: &str, payload: &[u8]) -> Result<()> {
    match payload.len() {
        0..=PAYLOAD_BYTES => Ok(()),
        found => check_size(&format!("bytes in the {what}"), found, PAYLOAD_BYTES),
    }
}

/// Refuses text that is too long for a name or holds control characters. It may be empty.
pub fn check_text(what: &str, text: &str) -> Result<()> {
    if text.len() > NAME_BYTES {
        return check_size(&format!("bytes in the {what}"), text.len(), NAME_BYTES);
    }
    if text.chars().any(char::is_control) {
        return Err(EngineError::invalid(format!("the {what} {text:?} holds a control character")));
    }
    Ok(())
}

/// Like [`check_text`], and refuses an empty name.
pub fn check_name(what: &str, name: &str) -> Result<()> {
    if name.is_empty() {
        return Err(EngineError::invalid(format!("the {what} is empty")));
    }
    check_text(what, name)
}

/// [`check_name`] for each of some names, or for an optional one.
pub fn check_names<'a>(what: &str, names: impl IntoIterator<Item = &'a String>) -> Result<()> {
    names.into_iter().try_for_each(|name| check_name(what, name))
}

/// Checks the number of tags and each key and value.
pub(crate) fn check_tags(tags: &Tags) -> Result<()> {
    check_size("tags", tags.len(), TAGS)?;
    tags.iter().try_for_each(|(key, value)| check_name("tag key", key).and_then(|()| check_text("tag value", value)))
}

/// Checks the number of capabilities and each name.
pub fn check_capabilities(capabilities: &[String]) -> Result<()> {
    check_size("capabilities", capabilities.len(), CAPABILITIES)?;
    check_names("capability", capabilities)
}

/// How many items with these sizes make a page. The one that reaches the limit is the last, so there is always one.
#[doc(hidden)]
pub fn count_in_page(sizes: impl IntoIterator<Item = usize>) -> usize {
    let mut bytes = 0;
    let has_room = |size: &usize| {
        let before = bytes;
        bytes += size;
        before < PAGE_BYTES
    };
    sizes.into_iter().take_while(has_room).count()
}

/// Cuts an error text to [`ERROR_BYTES`], at a character boundary.
pub fn cut_error(text: &str) -> &str {
    &text[..text.floor_char_boundary(ERROR_BYTES)]
}
