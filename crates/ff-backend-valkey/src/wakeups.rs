//! Hints, and what they say of which partitions are worth a call.
//!
//! A partition that had nothing is left alone until a hint comes from it, or for a second for each partition that
//! there is. So an idle worker makes about as many calls on many partitions as on one.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU16, Ordering},
    },
    time::{Duration, Instant},
};

use ff_core::{ClaimRequest, Hint, HintHub, HintSet, limits, random_nonce};

const POLL: Duration = Duration::from_millis(limits::POLL_MS);
/// The most polls for which a partition is left alone, which is what a lost hint can cost.
const MOST_POLLS: u16 = 8;
/// Past this many lanes and kinds of request, all that is known of them is dropped.
const MOST_REMEMBERED: usize = 4_096;

pub(crate) struct Wakeups {
    hub: HintHub,
    /// Marks this backend's own messages, whose hints it has from its replies.
    origin: String,
    /// Moving a test clock sends no hint, so with one nothing is left alone.
    clock_jumps: bool,
    turn: AtomicU16,
    hasher: RandomState,
    known: Mutex<Known>,
}

#[derive(Default)]
struct Known {
    /// By partition: when a hint last said that any lane may have work.
    hinted_at: HashMap<u16, Instant>,
    /// When hints were last lost.
    lost: Option<Instant>,
    /// By lane and partition: when a hint last said that this lane may have work. Only for lanes that are claimed.
    lanes: HashMap<String, HashMap<u16, Instant>>,
    /// By kind of request and partition: when a claim that found nothing more began, and until when that counts.
    emptied: HashMap<(u64, u16), (Instant, Instant)>,
    timers: HashMap<u16, Timers>,
}

/// What is known of one partition's timers.
#[derive(Clone, Copy)]
struct Timers {
    first: Option<Instant>,
    trusted_until: Instant,
}

impl Timers {
    fn note(&mut self, due_in_ms: u64) {
        self.first = self.first.into_iter().chain(Instant::now().checked_add(Duration::from_millis(due_in_ms))).min();
    }
}

impl Wakeups {
    pub fn new(clock_jumps: bool) -> Self {
        let (hub, hasher, known) = Default::default();
        let (origin, turn) = (format!("{:x}", random_nonce()), AtomicU16::new(random_nonce() as u16));
        Self { hub, origin, clock_jumps, turn, hasher, known }
    }

    pub fn hub(&self) -> &HintHub {
        &self.hub
    }

    pub fn origin(&self) -> &str {
        &self.origin
    }

    /// Takes in a published message: a line with its origin, then what [`take_in`](Self::take_in) reads.
    pub fn hear(&self, message: &str) {
        let (origin, rest) = message.split_once('\n').unwrap_or_default();
        if origin != self.origin {
            self.take_in(rest);
        }
    }

    /// Takes in one call's hints. Before them is a line with its partition and the ms until its soonest new timer.
    pub fn take_in(&self, message: &str) {
        let (head, hints) = message.split_once('\n').unwrap_or(("", "*"));
        let mut words = head.split(' ');
        let partition = words.next().and_then(|word| word.parse().ok());
        if let Some((partition, due_in_ms)) = partition.zip(words.next().and_then(|word| word.parse().ok())) {
            self.note_timer(partition, due_in_ms);
        }
        self.publish(partition, HintSet::decode(hints));
    }

    /// Wakes this process's waiters. Without a partition, the hints may be about any.
    pub fn publish(&self, partition: Option<u16>, hints: impl IntoIterator<Item = Hint>) {
        for hint in hints {
            let (mut known, now) = (self.known(), Instant::now());
            match (&hint, partition) {
                (Hint::Work(lane), Some(partition)) => {
                    known.lanes.get_mut(lane).map(|hinted_at| hinted_at.insert(partition, now));
                }
                (Hint::AnyWork | Hint::Everything, Some(partition)) => drop(known.hinted_at.insert(partition, now)),
                (_, None) => (known.lost, known.timers) = (Some(now), HashMap::new()),
                _ => {}
            }
            drop(known);
            self.hub.publish(hint);
        }
    }

    /// The partitions in which a claim may find work. Each in turn comes first, so that none is starved.
    pub fn worth_a_claim(&self, request: &ClaimRequest, partitions: u16) -> Vec<u16> {
        let first = self.turn.fetch_add(1, Ordering::Relaxed) % partitions;
        let in_turn = (first..partitions).chain(0..first);
        if self.looks_everywhere(partitions) {
            return in_turn.collect();
        }
        let (mut known, kind, now) = (self.known(), self.kind_of(request), Instant::now());
        if !known.lanes.contains_key(&request.lane) || known.emptied.len() > MOST_REMEMBERED * usize::from(partitions) {
            if known.lanes.len().max(known.emptied.len() / usize::from(partitions)) >= MOST_REMEMBERED {
                *known = Known { lost: Some(now), ..Known::default() };
            }
            known.lanes.insert(request.lane.clone(), HashMap::new());
        }
        let lane = &known.lanes[&request.lane];
        let is_quiet = |partition: &u16| {
            let hinted = known.lost.max(known.hinted_at.get(partition).max(lane.get(partition)).copied());
            known.emptied.get(&(kind, *partition)).is_some_and(|(since, until)| hinted < Some(*since) && now < *until)
        };
        in_turn.filter(|partition| !is_quiet(partition)).collect()
    }

    /// Notes that a claim which began at `since` left nothing in a partition, or with `failed` could not tell.
    pub fn note_empty(&self, request: &ClaimRequest, partition: u16, partitions: u16, since: Instant, failed: bool) {
        if !self.looks_everywhere(partitions) {
            let until = Instant::now() + if failed { POLL } else { trust(partitions) };
            self.known().emptied.insert((self.kind_of(request), partition), (since, until));
        }
    }

    /// The partitions that maintenance must look at now. Report on each with [`note_timer`](Self::note_timer).
    pub fn worth_a_pass(&self, partitions: u16) -> Vec<u16> {
        if self.looks_everywhere(partitions) {
            self.known().timers.clear();
            return (0..partitions).collect();
        }
        let (mut known, now) = (self.known(), Instant::now());
        let is_idle = |timers: &Timers| now < timers.trusted_until && timers.first.is_none_or(|first| now < first);
        let due: Vec<_> =
            (0..partitions).filter(|partition| !known.timers.get(partition).is_some_and(is_idle)).collect();
        let afresh = Timers { first: None, trusted_until: now + trust(partitions) };
        known.timers.extend(due.iter().map(|partition| (*partition, afresh)));
        due
    }

    pub fn note_timer(&self, partition: u16, due_in_ms: u64) {
        self.known().timers.entry(partition).and_modify(|timers| timers.note(due_in_ms));
    }

    /// The ms until the first timer that is known in any partition.
    pub fn first_timer_ms(&self) -> Option<u64> {
        let first = self.known().timers.values().filter_map(|timers| timers.first).min()?;
        Some(ff_core::millis(first.saturating_duration_since(Instant::now())))
    }

    fn looks_everywhere(&self, partitions: u16) -> bool {
        partitions == 1 || self.clock_jumps
    }

    fn kind_of(&self, request: &ClaimRequest) -> u64 {
        self.hasher.hash_one((&request.lane, &request.kinds, &request.capabilities))
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn trust(partitions: u16) -> Duration {
    POLL * partitions.min(MOST_POLLS).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sorted(mut partitions: Vec<u16>) -> Vec<u16> {
        partitions.sort_unstable();
        partitions
    }

    /// Claims from every partition that is worth it, finds nothing, and returns where it looked.
    fn look(wakeups: &Wakeups, request: &ClaimRequest) -> Vec<u16> {
        let partitions = sorted(wakeups.worth_a_claim(request, 16));
        partitions.iter().for_each(|partition| wakeups.note_empty(request, *partition, 16, Instant::now(), false));
        partitions
    }

    #[test]
    fn an_empty_partition_is_claimed_from_again_only_on_its_own_hint() {
        let (wakeups, request) = (Wakeups::new(false), ClaimRequest::new("lane", "w"));
        assert_eq!(look(&wakeups, &request).len(), 16);
        assert!(look(&wakeups, &request).is_empty());
        assert_eq!(look(&wakeups, &request.clone().kinds(["other"])).len(), 16);
        for message in ["them\n3\nwlane", "them\n4\nwother\ne", "them\n5 100\nW"] {
            wakeups.hear(message);
        }
        assert_eq!(look(&wakeups, &request), [3, 5]);
        wakeups.publish(None, [Hint::Everything]);
        assert_eq!(look(&wakeups, &request).len(), 16);
    }

    #[test]
    fn a_hint_that_comes_during_a_claim_is_not_lost() {
        let (wakeups, request) = (Wakeups::new(false), ClaimRequest::new("lane", "w"));
        look(&wakeups, &request);
        let since = Instant::now();
        wakeups.hear("them\n7\nwlane");
        wakeups.note_empty(&request, 7, 16, since, false);
        assert_eq!(look(&wakeups, &request), [7]);
    }

    #[test]
    fn maintenance_looks_only_where_a_timer_is_due() {
        let wakeups = Wakeups::new(false);
        assert_eq!(wakeups.worth_a_pass(16).len(), 16);
        wakeups.hear("them\n2 3600000\n");
        assert!(wakeups.worth_a_pass(16).is_empty() && wakeups.first_timer_ms() > Some(3_000_000));
        wakeups.hear("them\n9 0\nd");
        assert_eq!(wakeups.worth_a_pass(16), [9]);
    }
}
