//! Instants on the store's clock, and the hook through which tests move that clock.

use std::{
    fmt,
    str::FromStr,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{EngineError, Result};

/// Milliseconds since 1970, up to the year 9999. RFC 3339 in text.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema), schema(value_type = String, format = DateTime))]
pub struct Timestamp(i64);

impl Timestamp {
    /// The latest instant.
    pub const MAX: Self = Self(253_402_207_200_000);

    /// The instant `ms` after 1970, held within the range.
    pub fn from_millis(ms: i64) -> Self {
        Self(ms.clamp(0, Self::MAX.0))
    }

    /// Milliseconds since 1970.
    pub const fn as_millis(self) -> i64 {
        self.0
    }

    /// The host's time. The engine decides by [`Lifecycle::now`](crate::backend::Lifecycle::now) instead.
    pub fn host_now() -> Self {
        SystemTime::now().into()
    }

    /// `ms` later.
    #[must_use]
    pub fn plus_ms(self, ms: u64) -> Self {
        Self::from_millis(self.0.saturating_add_unsigned(ms))
    }

    /// `ms` earlier.
    #[must_use]
    pub fn minus_ms(self, ms: u64) -> Self {
        Self::from_millis(self.0.saturating_sub_unsigned(ms))
    }

    /// Milliseconds from `earlier` to this instant; zero if it is not earlier.
    pub fn ms_since(self, earlier: Self) -> u64 {
        u64::try_from(self.0 - earlier.0).unwrap_or(0)
    }
}

/// A duration in whole milliseconds, rounded up.
pub fn millis(duration: Duration) -> u64 {
    u64::try_from(duration.as_nanos().div_ceil(1_000_000)).unwrap_or(u64::MAX)
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        let ms = time.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis();
        Self::from_millis(i64::try_from(ms).unwrap_or(i64::MAX))
    }
}

impl From<Timestamp> for SystemTime {
    fn from(time: Timestamp) -> Self {
        UNIX_EPOCH + Duration::from_millis(time.0.unsigned_abs())
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3}", jiff::Timestamp::from_millisecond(self.0).unwrap_or(jiff::Timestamp::MAX))
    }
}

impl fmt::Debug for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Timestamp {
    type Err = EngineError;

    fn from_str(text: &str) -> Result<Self> {
        // The last day of the year 9999 often stands for "never", and lies just past the range.
        let on_last_day = |time| format!("9998-12-31{time}").parse::<jiff::Timestamp>().is_ok();
        if text.strip_prefix("9999-12-31").is_some_and(on_last_day) {
            return Ok(Self::MAX);
        }
        let time = text.parse::<jiff::Timestamp>();
        time.map(|time| Self::from_millis(time.as_millisecond()))
            .map_err(|error| EngineError::invalid(format!("not an RFC 3339 time, like 2030-01-31T09:00:00Z: {error}")))
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() { serializer.collect_str(self) } else { serializer.serialize_i64(self.0) }
    }
}

impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
        } else {
            i64::deserialize(deserializer).map(Self::from_millis)
        }
    }
}

/// Lets a test move or stop the store's clock, as seen through one backend and the clones of this value.
#[derive(Clone, Debug, Default)]
pub struct TestClock(Arc<Mutex<ClockSetting>>);

/// What a [`TestClock`] does to the store's time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClockSetting {
    /// Replaces the store's time.
    pub frozen_at: Option<Timestamp>,
    /// Is added afterwards.
    pub offset_ms: u64,
}

impl TestClock {
    /// Moves the clock forward.
    pub fn advance(&self, by: Duration) {
        let mut setting = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        setting.offset_ms = setting.offset_ms.saturating_add(millis(by));
    }

    /// Stops the clock at `time`, from where only [`advance`](Self::advance) moves it.
    pub fn freeze(&self, time: Timestamp) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = ClockSetting { frozen_at: Some(time), offset_ms: 0 };
    }

    /// The present setting, for a backend whose store applies it.
    pub fn setting(&self) -> ClockSetting {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The time that the engine sees when the store's clock says `real`.
    pub fn apply(&self, real: Timestamp) -> Timestamp {
        let setting = self.setting();
        setting.frozen_at.unwrap_or(real).plus_ms(setting.offset_ms)
    }
}
