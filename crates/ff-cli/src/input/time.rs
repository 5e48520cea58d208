//! Durations such as `90s`, and times.

use std::{str::FromStr, time::Duration};

use anyhow::Result;
use ff_core::{Timestamp, limits};
use jiff::{Span, SpanRelativeTo};

use crate::context::Context;

const EXPECTED: &str = "a duration with a unit, such as 250ms, 90s, 15m, 1h30m or 7d";

/// A duration in whole milliseconds, in which a day has 24 hours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Millis(pub u64);

impl FromStr for Millis {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let span = if text == "0" { Some(Span::new()) } else { text.trim().parse::<Span>().ok() };
        let exact = span.and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours()).ok());
        let duration = exact.and_then(|exact| Duration::try_from(exact).ok());
        match duration.map(ff_core::millis) {
            Some(ms @ ..=limits::DURATION_MS) => Ok(Self(ms)),
            Some(_) => Err("the longest duration is 100 years".to_owned()),
            None => Err(format!("expected {EXPECTED}")),
        }
    }
}

impl From<Millis> for Duration {
    fn from(Millis(ms): Millis) -> Self {
        Self::from_millis(ms)
    }
}

pub fn ms(duration: Option<Millis>) -> Option<u64> {
    duration.map(|Millis(ms)| ms)
}

/// A time, or a distance from now on the store's clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    At(Timestamp),
    Away(Millis),
}

impl FromStr for Moment {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // `09:00:00` is a duration to the parser, but the person meant a time of day.
        let away = || text.parse().ok().filter(|_| !text.contains(':')).map(Self::Away);
        let moment = text.parse().ok().map(Self::At).or_else(away);
        moment.ok_or_else(|| format!("expected a time with its offset, such as 2030-01-31T09:00:00Z, or {EXPECTED}"))
    }
}

/// The time that `moment` means when it looks ahead.
pub async fn future(moment: Option<Moment>, context: &Context) -> Result<Option<Timestamp>> {
    resolve(moment, context, Timestamp::plus_ms).await
}

/// The time that `moment` means when it looks back.
pub async fn past(moment: Option<Moment>, context: &Context) -> Result<Option<Timestamp>> {
    resolve(moment, context, Timestamp::minus_ms).await
}

async fn resolve(
    moment: Option<Moment>,
    context: &Context,
    shift: fn(Timestamp, u64) -> Timestamp,
) -> Result<Option<Timestamp>> {
    Ok(match moment {
        None => None,
        Some(Moment::At(time)) => Some(time),
        Some(Moment::Away(Millis(ms))) => Some(shift(context.now().await?, ms)),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::text;

    #[test]
    fn durations_are_read_as_people_write_them() {
        let cases = [("0", 0), ("250ms", 250), ("90s", 90_000), ("1.5h", 5_400_000), ("1h 30m", 5_400_000)];
        for (written, ms) in cases.into_iter().chain([("2 days", 172_800_000), ("1w", 604_800_000), ("1us", 1)]) {
            assert_eq!(written.parse(), Ok(Millis(ms)), "{written}");
            assert_eq!(text::duration(ms).parse(), Ok(Millis(ms)), "{written}");
        }
    }

    #[test]
    fn a_duration_is_never_guessed() {
        for written in ["", "90", "-5s", "5s ago", "1mo", "1y", "s", "40000d", "99999999999999999999s"] {
            assert!(written.parse::<Millis>().is_err(), "{written}");
        }
    }

    #[test]
    fn a_time_needs_its_offset() {
        assert_eq!("1970-01-01 02:00+01:00".parse(), Ok(Moment::At(Timestamp::from_millis(3_600_000))));
        assert_eq!("1h".parse(), Ok(Moment::Away(Millis(3_600_000))));
        for written in ["2030-01-31", "2030-01-31T09:00:00", "09:00:00"] {
            assert!(written.parse::<Moment>().is_err(), "{written}");
        }
    }
}
