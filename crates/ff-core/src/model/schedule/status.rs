//! Which of a schedule's ticks fire, and when. Every backend shares this arithmetic.

use serde::{Deserialize, Serialize};

use super::{CatchUp, Overlap, Schedule};
use crate::{ExecutionId, IntoField, NewExecution, Result, Timestamp, limits, timing, timing::Timing};

/// A tick this late was missed during downtime.
const MISSED_AFTER_MS: u64 = 10_000;
/// Ticks older than this many stretches are kept from firing again only by the ids of their executions.
const STRETCHES_REMEMBERED: usize = 8;
const QUICKEST_LOOK_MS: u64 = 50;

/// A stored schedule. Its methods hold the arithmetic of ticks for every backend.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScheduleStatus {
    /// The schedule.
    pub schedule: Schedule,
    /// When its timing was last set.
    pub anchor: Timestamp,
    /// Its next five ticks, the first of which may be overdue; none while it is paused.
    #[serde(default)]
    pub next_runs: Vec<Timestamp>,
    /// The last tick that fired.
    #[serde(default)]
    pub last_tick: Option<Timestamp>,
    /// That tick's execution.
    #[serde(default)]
    pub last_execution: Option<ExecutionId>,
    #[serde(default, skip_serializing_if = "History::is_empty")]
    history: History,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct History {
    /// The first and last tick of each unbroken stretch that was taken. A clock that goes back meets them again.
    taken: Vec<(Timestamp, Timestamp)>,
    waiting: Option<Waiting>,
}

/// Missed ticks that wait for the execution before them to end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Waiting {
    ticks: Vec<Timestamp>,
    /// When the first of them became the next in turn.
    since: Timestamp,
    look_at: Timestamp,
}

impl History {
    fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    fn stretches_over(&self, tick: Timestamp) -> impl Iterator<Item = &(Timestamp, Timestamp)> {
        self.taken.iter().filter(move |(first, last)| (first..=last).contains(&&tick))
    }

    /// If this very tick was taken, the end of its stretch. A stretch of an interval that has since moved holds others.
    fn taken_through(&self, timing: &Timing, tick: Timestamp) -> Option<Timestamp> {
        let in_rhythm = |first: Timestamp| next_tick(timing, first.minus_ms(1)) == Some(first);
        self.stretches_over(tick).filter(|(first, _)| in_rhythm(*first)).map(|(_, last)| *last).max()
    }

    fn next_untaken(&self, timing: &Timing, mut after: Timestamp) -> Option<Timestamp> {
        loop {
            let tick = next_tick(timing, after)?;
            match self.taken_through(timing, tick) {
                Some(last) => after = last,
                None => return Some(tick),
            }
        }
    }

    fn note_taken(&mut self, timing: &Timing, mut first: Timestamp, last: Timestamp) {
        if let Some(index) = self.taken.iter().rposition(|(_, end)| next_tick(timing, *end) == Some(first)) {
            first = self.taken.remove(index).0;
        }
        self.taken.push((first, last));
        self.taken.drain(..self.taken.len().saturating_sub(STRETCHES_REMEMBERED));
    }
}

fn next_tick(timing: &Timing, after: Timestamp) -> Option<Timestamp> {
    timing.next_after(after.as_millis()).map(Timestamp::from_millis).filter(|tick| *tick > after)
}

impl ScheduleStatus {
    /// Makes one from its required fields; the others start at their defaults.
    pub fn new(schedule: impl IntoField<Schedule>, anchor: impl IntoField<Timestamp>) -> Self {
        let (schedule, anchor, history) = (schedule.into_field(), anchor.into_field(), History::default());
        Self { schedule, anchor, next_runs: Vec::new(), last_tick: None, last_execution: None, history }
    }

    setter!(next_runs: Vec<Timestamp>);
    setter!(last_tick: Option<Timestamp>);
    setter!(last_execution: Option<ExecutionId>);

    /// `schedule`, stored at `now` over `previous`. Ticks keep their rhythm unless the timing changed, and a pause
    /// stays unless `schedule` [asks otherwise](Schedule::requested_pause).
    pub fn stored(mut schedule: Schedule, previous: Option<Self>, now: Timestamp) -> Result<Self> {
        let was_paused = previous.as_ref().is_some_and(|previous| previous.schedule.paused);
        schedule.paused = schedule.requested_pause().unwrap_or(was_paused);
        // A caller who reads a paused schedule, clears the field and puts it back means to resume it.
        schedule.pause_given = schedule.paused;
        if let Some((Some(zone), _)) = schedule.cron.as_deref().map(timing::split_zone) {
            schedule.time_zone = Some(zone.to_owned());
        }
        let mut status = previous.unwrap_or_else(|| Self::new(schedule.clone(), now));
        let old = std::mem::replace(&mut status.schedule, schedule);
        let new = &status.schedule;
        if (&old.cron, &old.time_zone, old.every_ms) != (&new.cron, &new.time_zone, new.every_ms) {
            (status.anchor, status.history) = (now, History::default());
            status.next_runs.clear();
        }
        if new.paused || !matches!(new.catch_up, CatchUp::All(_)) {
            status.history.waiting = None;
        }
        if new.paused {
            status.next_runs.clear();
        } else if status.next_runs.is_empty() {
            status.plan_from(&new.timing(status.anchor)?, now);
        } else {
            status.plan_again(now)?;
        }
        Ok(status)
    }

    /// When it must next be looked at.
    pub fn due_at(&self) -> Option<Timestamp> {
        let look_at = self.history.waiting.as_ref().map(|waiting| waiting.look_at);
        self.next_runs.first().copied().into_iter().chain(look_at).min().filter(|_| !self.schedule.paused)
    }

    /// Moves to `now` and returns the executions to submit. `overlapping` says that
    /// [`last_execution`](field@Self::last_execution) is unfinished.
    ///
    /// Call it when it is [due](Self::due_at), and when the store's clock has gone back.
    pub fn fire(&mut self, now: Timestamp, overlapping: bool) -> Result<Vec<NewExecution>> {
        self.plan_again(now)?;
        let after_downtime = self.is_late(now);
        let due = self.take_due(now)?;
        let (mut ticks, since) = self.history.waiting.take().map_or((Vec::new(), now), |was| (was.ticks, was.since));
        if self.schedule.overlap == Overlap::Skip {
            match self.schedule.catch_up {
                CatchUp::All(most) if after_downtime || due.len() > 1 => {
                    ticks.extend(due);
                    ticks.drain(..ticks.len().saturating_sub(most as usize));
                }
                _ if ticks.is_empty() && !overlapping => ticks.extend(due.first()),
                _ => {}
            }
            let later = ticks.split_off(usize::from(!overlapping).min(ticks.len()));
            let since = if overlapping { since.min(now) } else { now };
            // A short execution is followed promptly, and a long one costs a write a second.
            let look_at = now.plus_ms((now.ms_since(since) / 4).clamp(QUICKEST_LOOK_MS, limits::POLL_MS));
            self.history.waiting = (!later.is_empty()).then_some(Waiting { ticks: later, since, look_at });
        } else {
            ticks.extend(due);
        }
        let executions: Vec<_> = ticks.iter().map(|tick| self.schedule.execution_at(*tick)).collect();
        if let Some(last) = executions.last() {
            (self.last_tick, self.last_execution) = (ticks.last().copied(), last.id);
        }
        Ok(executions)
    }

    /// Moves past `now` and returns the ticks to fire, oldest first, before any are dropped for overlap.
    pub fn take_due(&mut self, now: Timestamp) -> Result<Vec<Timestamp>> {
        let Some(&oldest) = self.next_runs.first().filter(|due| **due <= now) else { return Ok(Vec::new()) };
        let after_downtime = self.is_late(now);
        let most = match self.schedule.catch_up {
            _ if !after_downtime => limits::CATCH_UP,
            CatchUp::None => 0,
            CatchUp::Latest => 1,
            CatchUp::All(most) => most,
        };
        let timing = self.schedule.timing(self.anchor)?;
        let ticks = timing.latest_ticks(oldest.as_millis(), now.as_millis(), most as usize);
        let mut ticks: Vec<_> = ticks.into_iter().map(Timestamp::from_millis).collect();
        // A clock that was behind and is put right looks like downtime, but the schedule ran through that time.
        ticks.retain(|tick| match after_downtime {
            true => self.history.stretches_over(*tick).next().is_none(),
            false => self.history.taken_through(&timing, *tick).is_none(),
        });
        if let Some((first, last)) = ticks.first().zip(ticks.last()) {
            self.history.note_taken(&timing, *first, *last);
        }
        self.plan_from(&timing, now);
        Ok(ticks)
    }

    fn is_late(&self, now: Timestamp) -> bool {
        self.next_runs.first().is_some_and(|oldest| now.ms_since(*oldest) > MISSED_AFTER_MS)
    }

    /// Brings back a plan that was made by a later clock. It changes nothing otherwise.
    fn plan_again(&mut self, now: Timestamp) -> Result<()> {
        if self.next_runs.first().is_none_or(|next| *next <= now) {
            return Ok(());
        }
        if let Some(waiting) = &mut self.history.waiting {
            waiting.look_at = waiting.look_at.min(now.plus_ms(limits::POLL_MS));
        }
        let next = self.history.next_untaken(&self.schedule.timing(self.anchor)?, now);
        // An interval promises a pace, not instants. If those ahead have all fired, a millisecond makes them new.
        if self.schedule.every_ms.zip(next).is_some_and(|(every_ms, next)| next.ms_since(now) > 2 * every_ms) {
            self.anchor = self.anchor.minus_ms(1);
        }
        self.plan_from(&self.schedule.timing(self.anchor)?, now);
        Ok(())
    }

    fn plan_from(&mut self, timing: &Timing, now: Timestamp) {
        let next = |after: &Timestamp| self.history.next_untaken(timing, *after);
        self.next_runs = std::iter::successors(next(&now), next).take(5).collect();
    }
}
