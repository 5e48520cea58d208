//! Which lane to claim from next.

use ff_core::{ClaimRequest, Hint, WorkerProfile};

pub(super) struct Lanes {
    lanes: Vec<Lane>,
    turn: usize,
}

struct Lane {
    request: ClaimRequest,
    may_have_work: bool,
}

impl Lanes {
    pub fn new(profile: &WorkerProfile, lease_ms: u64) -> Self {
        let lane = |name| {
            let request = ClaimRequest::new(name, &profile.id).lease_ms(lease_ms);
            let request = request.kinds(profile.kinds.clone()).capabilities(profile.capabilities.clone());
            Lane { request, may_have_work: true }
        };
        Self { lanes: profile.lanes.iter().map(lane).collect(), turn: 0 }
    }

    pub fn may_have_work(&self) -> bool {
        self.lanes.iter().any(|lane| lane.may_have_work)
    }

    /// The next lane's request. The lane counts as empty from now, so that a hint during the claim is not lost.
    pub fn take_turn(&mut self) -> Option<ClaimRequest> {
        let count = self.lanes.len();
        let next = (self.turn..self.turn + count).map(|at| at % count).find(|at| self.lanes[*at].may_have_work)?;
        self.turn = next + 1;
        self.lanes[next].may_have_work = false;
        Some(self.lanes[next].request.clone())
    }

    pub fn note(&mut self, hint: &Hint) {
        for lane in &mut self.lanes {
            lane.may_have_work |= match hint {
                Hint::Work(name) => *name == lane.request.lane,
                Hint::AnyWork | Hint::Everything => true,
                _ => false,
            };
        }
    }
}
