//! What a flow should look like, worked out from the whole graph each time. It shares no code with any backend.

use crate::prelude::*;

/// A member, whose upstreams all come before it.
#[derive(Debug)]
pub struct Node {
    pub upstreams: Vec<usize>,
    pub join: Join,
    pub cancels_stragglers: bool,
    pub state: State,
    /// Its group has been satisfied, which happens once.
    pub fired: bool,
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
        if node.fired || !matches!(node.state, State::Blocked | State::Skipped) {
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
        if state == State::Waiting {
            self.nodes[index].fired = true;
            self.cancel_stragglers(index);
        }
        changed
    }

    fn cancel_stragglers(&mut self, index: usize) {
        for upstream in self.nodes[index].upstreams.clone() {
            let unwanted = self.nodes[index].cancels_stragglers && self.downstreams(upstream).count() == 1;
            if unwanted && !self.nodes[upstream].state.is_final() {
                self.nodes[upstream].state = State::Cancelled;
            }
        }
    }

    fn downstreams(&self, index: usize) -> impl Iterator<Item = usize> {
        (0..self.nodes.len()).filter(move |other| self.nodes[*other].upstreams.contains(&index))
    }

    /// Whether the flow does without this member: all that depends on it went on without it, or is unneeded too.
    fn unneeded(&self, index: usize) -> bool {
        let does_without = |downstream: usize| {
            let node = &self.nodes[downstream];
            let satisfied = node.fired && matches!(node.join, Join::AnyOf | Join::Quorum(_));
            satisfied || self.unneeded(downstream)
        };
        self.downstreams(index).count() > 0 && self.downstreams(index).all(does_without)
    }

    pub fn flow_state(&self) -> FlowState {
        let fine = |index: usize| self.nodes[index].state == State::Completed || self.unneeded(index);
        if self.nodes.iter().any(|node| !node.state.is_final()) {
            FlowState::Running
        } else if (0..self.nodes.len()).all(fine) {
            FlowState::Completed
        } else {
            FlowState::Failed
        }
    }
}
