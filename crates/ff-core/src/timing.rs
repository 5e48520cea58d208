//! When a schedule ticks. All times are milliseconds since the Unix epoch.

mod expression;

use std::iter::successors;

use expression::Expression;
pub(crate) use expression::split_zone;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone, TimeZoneDatabase};

/// No zone's clocks have gone back by more than a day.
const LONGEST_REPEAT_SECONDS: i64 = 24 * 60 * 60;

/// Why a schedule's timing was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TimingError {
    /// The cron expression does not parse.
    #[error("the cron expression {expression:?} is malformed: {detail}")]
    Malformed {
        /// The expression as given.
        expression: String,
        /// What is wrong with it.
        detail: String,
    },
    /// The cron expression parses but names no real date.
    #[error("the cron expression {0:?} never fires: no date matches it")]
    NeverFires(String),
    /// The time zone is not in the IANA database.
    #[error("unknown time zone {0:?}; use an IANA name such as Europe/Paris or UTC")]
    UnknownTimeZone(String),
    /// The interval is zero, or too long to add to a time.
    #[error("a schedule's interval must be from 1 to {max} ms, not {0}", max = i64::MAX)]
    InvalidInterval(u64),
}

/// The instants at which a schedule fires.
#[derive(Clone, Debug)]
pub struct Timing(Rule);

#[derive(Clone, Debug)]
enum Rule {
    Cron { expression: Box<Expression>, zone: TimeZone },
    Every { interval_ms: i64, anchor_ms: i64 },
}

impl Timing {
    /// Ticks at the local times that a cron expression names in an IANA time zone.
    ///
    /// The expression has five fields, or six with seconds first, or is a nickname such as `@daily`. A
    /// `CRON_TZ=` prefix takes the place of `time_zone`.
    ///
    /// A local time that daylight saving skips fires at the next valid instant. One that it repeats fires both times
    /// if the hours or minutes have a wildcard or a step, and otherwise the first time only.
    pub fn cron(expression: &str, time_zone: &str) -> Result<Self, TimingError> {
        let (prefix, fields) = split_zone(expression);
        let time_zone = prefix.unwrap_or(time_zone);
        let parsed = expression::parse(fields)
            .map_err(|detail| TimingError::Malformed { expression: expression.to_owned(), detail })?;
        let zone = find_zone(time_zone).ok_or_else(|| TimingError::UnknownTimeZone(time_zone.to_owned()))?;
        let timing = Self(Rule::Cron { expression: Box::new(parsed), zone });
        // With no year field, an expression that fires once keeps firing.
        match timing.next_after(0) {
            Some(_) => Ok(timing),
            None => Err(TimingError::NeverFires(expression.to_owned())),
        }
    }

    /// Ticks at `anchor_ms` and at every whole number of intervals before and after it.
    pub fn every(interval_ms: u64, anchor_ms: i64) -> Result<Self, TimingError> {
        match i64::try_from(interval_ms) {
            Ok(interval_ms @ 1..) => Ok(Self(Rule::Every { interval_ms, anchor_ms })),
            _ => Err(TimingError::InvalidInterval(interval_ms)),
        }
    }

    /// The first tick later than `ms`, or `None` past the end of the calendar.
    pub fn next_after(&self, ms: i64) -> Option<i64> {
        match &self.0 {
            Rule::Cron { expression, zone } => {
                let (cron, from) = (&expression.cron, ms.div_euclid(1000) + 1);
                let tick = first_instant(cron.find_next_occurrence(&latest_local_time(ms, zone)?, false).ok()?, zone)?;
                let again = repeats(expression, zone, from, tick.div_euclid(1000)).filter_map(|repeat| {
                    repeat.instant(cron.find_next_occurrence(&repeat.local_time(from)?, true).ok()?)
                });
                again.chain([tick]).min()
            }
            &Rule::Every { interval_ms, anchor_ms } => {
                ms.checked_add(interval_ms - since_tick(ms, interval_ms, anchor_ms))
            }
        }
    }

    /// The last `limit` ticks in `from_ms..=to_ms`, oldest first. The cost follows `limit`, not the span.
    pub fn latest_ticks(&self, from_ms: i64, to_ms: i64, limit: usize) -> Vec<i64> {
        let newest_first = successors(self.at_or_before(to_ms), |tick| self.at_or_before(tick.checked_sub(1)?));
        let mut ticks: Vec<i64> = newest_first.take_while(|tick| *tick >= from_ms).take(limit).collect();
        ticks.reverse();
        ticks
    }

    fn at_or_before(&self, ms: i64) -> Option<i64> {
        match &self.0 {
            Rule::Cron { expression, zone } => {
                let (cron, to) = (&expression.cron, ms.div_euclid(1000));
                let tick =
                    first_instant(cron.find_previous_occurrence(&latest_local_time(ms, zone)?, true).ok()?, zone)?;
                let again = repeats(expression, zone, tick.div_euclid(1000), to).filter_map(|repeat| {
                    repeat.instant(cron.find_previous_occurrence(&repeat.local_time(to)?, true).ok()?)
                });
                again.chain([tick]).max()
            }
            &Rule::Every { interval_ms, anchor_ms } => ms.checked_sub(since_tick(ms, interval_ms, anchor_ms)),
        }
    }
}

/// The seconds during which a zone's clocks show local times for the second time.
struct Repeat {
    first: i64,
    last: i64,
    offset: Offset,
}

impl Repeat {
    /// The local time at its second that is nearest to `second`.
    fn local_time(&self, second: i64) -> Option<DateTime> {
        Some(self.offset.to_datetime(Timestamp::from_second(second.clamp(self.first, self.last)).ok()?))
    }

    /// When it shows `local`, if it does.
    fn instant(&self, local: DateTime) -> Option<i64> {
        let instant = self.offset.to_timestamp(local).ok()?;
        (self.first..=self.last).contains(&instant.as_second()).then(|| instant.as_millisecond())
    }
}

/// The repeats in which an expression ticks, of those that reach into the seconds `from..=to`.
fn repeats(expression: &Expression, zone: &TimeZone, from: i64, to: i64) -> impl Iterator<Item = Repeat> {
    let start = Timestamp::from_second(from - LONGEST_REPEAT_SECONDS).ok().filter(|_| expression.is_periodic);
    let changes = start.into_iter().flat_map(move |start| zone.following(start));
    changes.take_while(move |change| change.timestamp().as_second() <= to).filter_map(move |change| {
        let (first, offset) = (change.timestamp().as_second(), change.offset());
        let back = zone.to_offset(Timestamp::from_second(first - 1).ok()?).seconds() - offset.seconds();
        let last = first + i64::from(back) - 1;
        (back > 0 && last >= from).then_some(Repeat { first, last, offset })
    })
}

/// Prefers the system's database, which is updated more often than the copy built in.
fn find_zone(name: &str) -> Option<TimeZone> {
    // These files of the system's database follow the host's own settings, so processes could disagree.
    if ["localtime", "posixrules"].iter().any(|local| local.eq_ignore_ascii_case(name)) {
        return None;
    }
    let zone = TimeZone::get(name).or_else(|_| TimeZoneDatabase::bundled().get(name)).ok()?;
    (!zone.is_unknown()).then_some(zone)
}

/// The latest whole second that the zone's clocks have shown by `ms`. It stands still while an hour repeats.
///
/// The parser is given local times only, because its own handling of zones loses a tick in a gap that ends at midnight.
fn latest_local_time(ms: i64, zone: &TimeZone) -> Option<DateTime> {
    let at = |second| Timestamp::from_second(second).ok();
    let second = ms.div_euclid(1000);
    let before_last_change = zone.preceding(at(second + 1)?).next().and_then(|to| at(to.timestamp().as_second() - 1));
    before_last_change.into_iter().chain([at(second)?]).map(|instant| zone.to_datetime(instant)).max()
}

/// When the zone's clocks first show `local`, or jump over it.
fn first_instant(local: DateTime, zone: &TimeZone) -> Option<i64> {
    let candidates = zone.to_ambiguous_timestamp(local);
    let earlier = candidates.earlier().ok()?;
    let instant = match candidates.offset() {
        AmbiguousOffset::Gap { .. } => zone.following(earlier).next()?.timestamp(),
        _ => earlier,
    };
    Some(instant.as_millisecond())
}

fn since_tick(ms: i64, interval_ms: i64, anchor_ms: i64) -> i64 {
    (i128::from(ms) - i128::from(anchor_ms)).rem_euclid(i128::from(interval_ms)) as i64
}
