//! What a flow should look like, worked out from the whole graph each time. It shares no code with any backend.

use crate::prelude::*;

/// A member, whose upstreams all come before it.
#[derive(Debug)]
pub struct Node {
    pub upstreams: Vec<usize>,
    pub join: Join,
    pub cancels_stragglers: bool,
    pub state: State,
    /// It has been claimed since it was submitted or replayed, so its upstreams no longer matter.
    pub started: bool,
    /// A satisfied any-of or quorum went on without it.
    pub unneeded: bool,
}

#[derive(Debug)]
pub struct Model {
    pub nodes: Vec<Node>,
}

impl Model {
    /// Applies the joins until nothing changes.
    pub fn resolve(&mut self) {
        while (0..self.nodes.len()).any(|index| self.resolve_one(index)) {}
    }

    fn resolve_one(&mut self, index: usize) -> bool {
        let node = &self.nodes[index];
        if node.started || !matches!(node.state, State::Blocked | State::Skipped | State::Waiting) {
            return false;
        }
        let states = || node.upstreams.iter().map(|upstream| self.nodes[*upstream].state);
        let completed = states().filter(|state| *state == State::Completed).count();
        let open = states().filter(|state| !state.is_final()).count();
        let needed = match node.join {
            Join::AnyOf => 1,
            Join::Quorum(needed) => needed as usize,
            Join::AllDone => 0,
            _ => node.upstreams.len(),
        };
        let state = if completed + open < needed {
            State::Skipped
        } else if completed < needed || (node.join == Join::AllDone && open > 0) {
            State::Blocked
        } else {
            State::Waiting
        };
        let changed = std::mem::replace(&mut self.nodes[index].state, state) != state;
        if changed && state == State::Waiting && matches!(self.nodes[index].join, Join::AnyOf | Join::Quorum(_)) {
            self.do_without_upstreams(index, self.nodes[index].cancels_stragglers);
        }
        changed
    }

    /// The flow does without the member's upstreams that have not completed, and without theirs in turn.
    fn do_without_upstreams(&mut self, index: usize, cancel: bool) {
        for upstream in self.nodes[index].upstreams.clone() {
            let sole_reader = self.nodes.iter().filter(|node| node.upstreams.contains(&upstream)).count() == 1;
            let node = &mut self.nodes[upstream];
            let cancel = cancel && sole_reader && !node.state.is_final();
            if node.state != State::Completed && (cancel || !node.unneeded) {
                node.unneeded = true;
                node.state = if cancel { State::Cancelled } else { node.state };
                self.do_without_upstreams(upstream, cancel);
            }
        }
    }

    pub fn flow_state(&self) -> FlowState {
        if self.nodes.iter().any(|node| !node.state.is_final()) {
            FlowState::Running
        } else if self.nodes.iter().all(|node| node.state == State::Completed || node.unneeded) {
            FlowState::Completed
        } else {
            FlowState::Failed
        }
    }
}
