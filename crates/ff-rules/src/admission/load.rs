//! The arithmetic of a concurrency cap and a sliding window.

use ff_core::{QuotaPolicy, Timestamp};

use crate::record::Load;

/// To keep a record small, the admissions within each such part of the window are stored as one count, with the time of
/// the latest. They therefore leave the window slightly late and never early, so the rate is never exceeded.
const PARTS: u64 = 64;

impl Load {
    /// How many more may start now, if the policy's limits apply to this load.
    pub(super) fn room(&self, policy: &QuotaPolicy, now: Timestamp) -> u64 {
        let slots = policy.max_concurrent.map_or(u64::MAX, |cap| u64::from(cap).saturating_sub(self.active));
        slots.min(self.rate_room(policy, now))
    }

    fn rate_room(&self, policy: &QuotaPolicy, now: Timestamp) -> u64 {
        policy.rate.map_or(u64::MAX, |rate| {
            let counted = self.admitted.iter().filter(|(at, _)| at.plus_ms(rate.window_ms) > now);
            u64::from(rate.limit).saturating_sub(counted.map(|(_, count)| u64::from(*count)).sum())
        })
    }

    pub(super) fn admit(&mut self, policy: &QuotaPolicy, now: Timestamp) {
        let Some(rate) = policy.rate else { return };
        let part = |time: Timestamp| time.as_millis().unsigned_abs() / rate.window_ms.div_ceil(PARTS);
        match self.admitted.last_mut() {
            Some((at, count)) if part(*at) >= part(now) => (*at, *count) = (now.max(*at), count.saturating_add(1)),
            _ => self.admitted.push((now, 1)),
        }
    }

    pub(super) fn forget_old(&mut self, policy: &QuotaPolicy, now: Timestamp) {
        // An admission in the future means that the clock went back. Count it as made now, so that it leaves after one
        // window.
        self.admitted.iter_mut().for_each(|(at, _)| *at = now.min(*at));
        self.admitted.retain(|(at, _)| policy.rate.is_some_and(|rate| at.plus_ms(rate.window_ms) > now));
    }

    /// If the rate is used up, when its oldest admissions leave the window.
    pub(super) fn frees_at(&self, policy: &QuotaPolicy, now: Timestamp) -> Option<Timestamp> {
        let (first, _) = self.admitted.first().filter(|_| self.rate_room(policy, now) == 0)?;
        Some(first.plus_ms(policy.rate?.window_ms))
    }

    /// When nothing counts against the rate any more.
    pub(super) fn empties_at(&self, policy: &QuotaPolicy) -> Option<Timestamp> {
        Some(self.admitted.last()?.0.plus_ms(policy.rate?.window_ms))
    }
}
