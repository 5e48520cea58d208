//! The rows that a transaction appends to the `changes` table: what it adds to the counts, and the lowest queue
//! positions and timers that it wrote. Readers need those because they may lie below the stored floors.
//! `rfcs/postgres-layout.md` has a worked example.

use std::collections::BTreeMap;

use ff_core::State;
use ff_rules::storage::{CountChange, Timer, TimerClass};
use ff_sql::packs::SortKey;

use crate::families::PackRow;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Group<'a> {
    pub lane: &'a str,
    pub kind: &'a str,
    pub state: State,
    pub route: Option<i64>,
    class: Option<TimerClass>,
}

#[derive(Default)]
pub(crate) struct Summary {
    pub amount: i64,
    pub timer: Option<Timer>,
    /// The lowest tenant, rank and key in the group's route.
    pub place: Option<(i64, i16, SortKey)>,
}

pub(crate) fn summarise<'a>(counts: &'a [CountChange], packs: &[PackRow<'a>]) -> Vec<(Group<'a>, Summary)> {
    let mut groups: BTreeMap<Group<'a>, Summary> = BTreeMap::new();
    for PackRow { origin, indexed, first_key, .. } in packs {
        let (route, class) = (indexed.queued.map(|(queue, _)| queue.route), indexed.timer.map(Timer::class));
        if route.is_some() || class.is_some() {
            let group = Group { lane: origin.lane, kind: origin.kind, state: indexed.state, route, class };
            let summary = groups.entry(group).or_default();
            let place = indexed.queued.map(|(queue, rank)| (queue.tenant, rank, *first_key));
            summary.place = summary.place.into_iter().chain(place).min();
            summary.timer = summary.timer.into_iter().chain(indexed.timer).min();
        }
    }
    for CountChange { lane, kind, state, delta } in counts {
        // To save a row, put the count into an existing row of the same lane, kind and state if there is one.
        let own = Group { lane, kind, state: *state, route: None, class: None };
        let next = groups.range(own..).next().map(|(group, _)| *group);
        let shared = next.filter(|group| Group { route: None, class: None, ..*group } == own);
        groups.entry(shared.unwrap_or(own)).or_default().amount += delta;
    }
    groups.into_iter().collect()
}
