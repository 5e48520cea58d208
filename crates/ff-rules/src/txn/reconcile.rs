//! The end of every run, which derives all that must agree with the executions: counts, quota slots, reservations, the
//! tag index, events and hints. It compares each saved execution with how it was before, so no rule has to update
//! those, and none can forget to.

use std::collections::BTreeMap;

use ff_core::{Hint, State, creation_key, limits};

use super::{Halt, Ruling, Txn};
use crate::{
    admission,
    event::EventBody,
    flow,
    record::{Exec, Packer, keys},
    storage::{Changes, CountChange, ExecutionWrite, RecordRow, RecordWrite, Timer, TimerClass},
};

impl Txn<'_> {
    pub(super) fn reconcile(&mut self) -> Ruling<()> {
        flow::advance_touched(self)?;
        let slots = admission::reconcile_quotas(self);
        admission::reconcile_reservations(self).and(slots)?;
        self.index_tags();
        self.stamp_timers();
        Ok(())
    }

    /// Notes when each recurring timer was set, so that maintenance can tell that the clock has gone back.
    fn stamp_timers(&mut self) {
        let timer = |row: &Option<RecordRow>| row.as_ref().and_then(|row| row.timer);
        let mut stamps = Vec::new();
        for (key, written) in self.written.iter().filter(|(key, _)| keys::has_stamp(key)) {
            let before = self.view.records.get(key).or_else(|| self.view.peeks.get(key));
            if before.map(timer) != Some(timer(&written.row)) {
                stamps.push((keys::stamp(key), timer(&written.row).is_some()));
            }
        }
        for (key, is_set) in stamps {
            if is_set {
                self.put_timed(key, &(), Some(Timer::stamp(self.now)));
            } else {
                self.delete(key);
            }
        }
    }

    /// Reconciles what has been saved so far, so that the rest of the rule sees the work and the slots that this
    /// released.
    pub(crate) fn end_stage(&mut self) -> Ruling<()> {
        self.reconcile()?;
        if !self.wants.is_empty() {
            return Err(Halt::Missing);
        }
        self.log_events();
        for saved in &mut self.saved {
            (saved.reconciled, saved.earlier) = (true, None);
            self.released.extend(saved.now().filter(|now| now.is_ready()).map(|now| now.id));
        }
        (self.saved_in_stage, self.sets_damage_aside) = (0, false);
        Ok(())
    }

    fn index_tags(&mut self) {
        let mut changes = Vec::new();
        for (before, after) in self.moves() {
            for (execution, other, added) in [(before, after, false), (after, before, true)] {
                let Some(execution) = execution else { continue };
                for (key, value) in &execution.tags {
                    if other.and_then(|other| other.tags.get(key)) != Some(value) {
                        let place = creation_key(execution.spec.created_at, execution.id.as_bytes());
                        changes.push((keys::tagged(key, value).at(place), added.then_some(execution.id)));
                    }
                }
            }
        }
        for (key, id) in changes {
            match id {
                Some(id) => self.put(key, &id),
                None => self.delete(key),
            }
        }
    }

    pub(super) fn into_changes(mut self) -> Changes {
        let mut changes = Changes { trim_events: self.trim_events, ..Changes::default() };
        self.log_events();
        changes.events = self.event_log.take_batches();
        changes.hints.extend((!changes.events.is_empty()).then_some(Hint::Events));
        self.write_executions(&mut changes);
        self.write_records(&mut changes);
        changes.hints.extend(self.hints);
        changes
    }

    /// Each event shows its execution as the stage left it.
    fn log_events(&mut self) {
        for event in self.events.drain(..) {
            if let Some(saved) = self.saved_at.get(&event.id).map(|index| &mut self.saved[*index]) {
                saved.announced = true;
                self.event_log.push(&saved.execution, event.attempt, &event.body);
            }
        }
        for saved in self.saved.iter().filter(|saved| !saved.announced && !saved.reconciled) {
            let now = &saved.execution;
            if saved.removed {
                self.event_log.push(now, None, &EventBody::Removed);
            } else if self.before_stage(saved).is_none_or(|was| (was.state, was.priority) != (now.state, now.priority))
            {
                self.event_log.push(now, None, &EventBody::Changed);
            }
        }
    }

    fn write_executions(&self, changes: &mut Changes) {
        let mut counts: BTreeMap<(&str, &str, State), i64> = BTreeMap::new();
        let (mut woken_lane, mut packer) = (None, Packer::default());
        changes.executions.reserve(self.saved.len());
        for (before, after) in self.saved.iter().map(|saved| (self.loaded(saved.execution.id), saved.now())) {
            if before.map(|was| was.state) != after.map(|now| now.state) {
                for (execution, delta) in before.map(|was| (was, -1)).into_iter().chain(after.map(|now| (now, 1))) {
                    *counts.entry((&execution.spec.lane, &execution.spec.kind, execution.state)).or_default() += delta;
                }
            }
            let Some(now) = after else {
                changes.removed.extend(before.map(|was| was.id));
                continue;
            };
            let was_offered = before.is_some_and(|was| was.is_ready() && was.queue() == now.queue());
            if now.is_ready() && !was_offered && woken_lane != Some(&now.spec.lane) {
                woken_lane = Some(&now.spec.lane);
                changes.hints.insert(Hint::Work(now.spec.lane.clone()));
            }
            let placement = now.placement();
            self.hint_if_sooner(before.and_then(Exec::timer), placement.timer, changes);
            let was = before.map(|was| was.state);
            changes.executions.push(ExecutionWrite { id: now.id, record: packer.pack(now), placement, was });
        }
        let change = |((lane, kind, state), delta): ((&str, &str, State), i64)| {
            (delta != 0).then(|| CountChange { lane: lane.to_owned(), kind: kind.to_owned(), state, delta })
        };
        changes.counts = counts.into_iter().filter_map(change).collect();
    }

    fn write_records(&mut self, changes: &mut Changes) {
        for (key, written) in std::mem::take(&mut self.written) {
            let loaded = self.view.records.get(&key);
            if loaded == Some(&written.row) || (written.fresh && written.row.is_none()) {
                continue;
            }
            let timer_before = loaded.and_then(|row| row.as_ref()?.timer);
            self.hint_if_sooner(timer_before, written.row.as_ref().and_then(|row| row.timer), changes);
            changes.records.push(RecordWrite { key, row: written.row, new: matches!(loaded, Some(None)) });
        }
    }

    /// Wakes maintenance for a timer that is due soon and earlier than it was. Maintenance finds distant timers by
    /// polling, and one that was postponed cannot make it late.
    fn hint_if_sooner(&self, before: Option<Timer>, after: Option<Timer>, changes: &mut Changes) {
        let horizon = TimerClass::Due.at(self.now.plus_ms(2 * limits::POLL_MS));
        if after.is_some_and(|after| after < horizon && before.is_none_or(|before| after < before)) {
            changes.hints.insert(Hint::Due);
        }
    }
}
