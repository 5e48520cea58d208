//! Which lane to claim from next, and under which key.

use std::collections::VecDeque;

use ff_core::{ClaimKey, ClaimRequest, Claims, Hint, Result, WorkerProfile};

#[derive(Debug)]
pub(super) struct Lanes {
    lanes: Vec<Lane>,
    turn: usize,
    random: fastrand::Rng,
}

#[derive(Debug)]
struct Lane {
    request: ClaimRequest,
    /// A hint has come since the last claim was sent.
    hinted: bool,
    /// The last claim that was answered left work behind.
    has_backlog: bool,
    /// The last claim that was answered failed.
    is_failing: bool,
    /// Keys that no claim in flight has. That of a failed claim comes first, so that the next claim is its repeat and
    /// gets any leases whose reply was lost.
    free_keys: VecDeque<ClaimKey>,
}

/// A claim in flight.
#[derive(Clone, Copy, Debug)]
pub(super) struct Claim {
    pub lane: usize,
    pub max: usize,
    pub key: ClaimKey,
}

impl Lane {
    fn may_have_work(&self) -> bool {
        self.hinted || self.has_backlog
    }
}

impl Lanes {
    pub fn new(profile: &WorkerProfile, lease_ms: u64, seed: u64) -> Self {
        let lane = |name| {
            let request = ClaimRequest::new(name, &profile.id).lease_ms(lease_ms);
            let request = request.kinds(profile.kinds.clone()).capabilities(profile.capabilities.clone());
            Lane { request, hinted: true, has_backlog: false, is_failing: false, free_keys: VecDeque::new() }
        };
        Self { lanes: profile.lanes.iter().map(lane).collect(), turn: 0, random: fastrand::Rng::with_seed(seed) }
    }

    pub fn may_have_work(&self) -> bool {
        self.lanes.iter().any(Lane::may_have_work)
    }

    pub fn has_backlog(&self) -> bool {
        self.lanes.iter().any(|lane| lane.has_backlog)
    }

    /// A claim in the next lane that may have work, or else in the lane `otherwise`.
    pub fn take_turn(&mut self, max: usize, otherwise: Option<usize>) -> Option<(Claim, ClaimRequest)> {
        let count = self.lanes.len();
        let mut in_turn = (self.turn..self.turn + count).map(|at| at % count);
        let next = in_turn.find(|at| self.lanes[*at].may_have_work()).or(otherwise)?;
        self.turn = next + 1;
        let lane = &mut self.lanes[next];
        // Cleared now and not at the answer, so that a hint which comes in between is kept.
        lane.hinted = false;
        let key = lane.free_keys.pop_front().unwrap_or_else(|| ClaimKey::new(self.random.u64(..1 << 52), 0));
        Some((Claim { lane: next, max, key }, lane.request.clone().max(max as u32)))
    }

    pub fn answered(&mut self, claim: Claim, answer: &Result<Claims>) {
        let lane = &mut self.lanes[claim.lane];
        lane.has_backlog = answer.as_ref().is_ok_and(|claims| claims.again || claims.tasks.len() >= claim.max);
        // The repeat goes before another lane can fill the slots. A lane that keeps failing waits for its turn.
        if !std::mem::replace(&mut lane.is_failing, answer.is_err()) && answer.is_err() {
            self.turn = claim.lane;
        }
        if answer.is_ok() {
            lane.free_keys.push_back(claim.key.next());
        } else {
            lane.hinted = true;
            lane.free_keys.push_front(claim.key);
        }
    }

    pub fn note(&mut self, hint: &Hint) {
        for lane in &mut self.lanes {
            lane.hinted |= match hint {
                Hint::Work(name) => *name == lane.request.lane,
                Hint::AnyWork | Hint::Everything => true,
                _ => false,
            };
        }
    }

    /// Any lane may have work, except one that has just been looked at.
    pub fn note_all_but(&mut self, looked_at: Option<usize>) {
        for (index, lane) in self.lanes.iter_mut().enumerate() {
            lane.hinted |= Some(index) != looked_at;
        }
    }
}
