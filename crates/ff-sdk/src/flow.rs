//! Building a flow, and reading what its members led to.

use std::collections::HashMap;

use ff_core::{Bytes, FlowGraph, FlowId, Join, NewFlow, NewMember, Outcome, QuotaRef, State, Stragglers};
use serde::de::DeserializeOwned;

use crate::{Error, Result, Submit, json};

/// A graph of named executions, for [`Client::submit_flow`](crate::Client::submit_flow).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct FlowBuilder {
    flow: NewFlow,
    members: Vec<NewMember>,
}

impl FlowBuilder {
    /// An empty graph.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a [`Submit`], or one that comes [`after`](Submit::after) others. Members may be added in any order.
    pub fn member(mut self, name: impl Into<String>, work: impl Into<Node>) -> Self {
        let Node(mut member) = work.into();
        member.name = name.into();
        self.members.push(member);
        self
    }

    /// Adds several members.
    pub fn members(self, members: impl IntoIterator<Item = (impl Into<String>, impl Into<Node>)>) -> Self {
        members.into_iter().fold(self, |flow, (name, work)| flow.member(name, work))
    }

    /// The flow's id. Submitting an id again returns the first flow.
    pub fn id(mut self, id: FlowId) -> Self {
        self.flow.id = Some(id);
        self
    }

    /// A name for people.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.flow.name = Some(name.into());
        self
    }

    /// Labels the flow.
    pub fn tag(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.flow.tags.insert(key.into(), value.into());
        self
    }

    /// The quota of members that name none.
    pub fn quota(mut self, quota: impl Into<String>) -> Self {
        self.flow.quota = Some(QuotaRef::new(quota.into()));
        self
    }

    /// The same, on behalf of the tenant `key`.
    pub fn quota_for(mut self, quota: impl Into<String>, key: impl Into<String>) -> Self {
        self.flow.quota = Some(QuotaRef::new(quota.into()).key(key.into()));
        self
    }

    /// The budget of members that name none.
    pub fn budget(mut self, budget: impl Into<String>) -> Self {
        self.flow.budget = Some(budget.into());
        self
    }
}

impl From<FlowBuilder> for FlowGraph {
    fn from(builder: FlowBuilder) -> Self {
        Self::new(builder.members).flow(builder.flow)
    }
}

/// Work and its place in a flow. Unless told otherwise, it runs once all its upstream members have completed.
#[derive(Clone, Debug)]
#[must_use]
pub struct Node(NewMember);

impl Node {
    /// Adds upstream members.
    pub fn after(mut self, members: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.0.after.extend(members.into_iter().map(Into::into));
        self
    }

    /// Runs once one of them has completed.
    pub fn any_of(self) -> Self {
        self.join(Join::AnyOf)
    }

    /// Runs once `count` of them have completed.
    pub fn quorum(self, count: u32) -> Self {
        self.join(Join::Quorum(count))
    }

    /// Runs once all of them have ended, in any way.
    pub fn all_done(self) -> Self {
        self.join(Join::AllDone)
    }

    /// Once its any-of or quorum is satisfied, cancels the unfinished ones that nothing else depends on.
    pub fn cancel_stragglers(mut self) -> Self {
        self.0.policy.stragglers = Stragglers::Cancel;
        self
    }

    fn join(mut self, join: Join) -> Self {
        self.0.policy.join = join;
        self
    }
}

impl From<Submit> for Node {
    fn from(submit: Submit) -> Self {
        Self(NewMember::new(String::new(), submit))
    }
}

/// How a task's upstream members or children stand, by name.
#[derive(Clone, Debug)]
pub struct Outcomes {
    outcomes: Vec<Outcome>,
    positions: HashMap<String, usize>,
}

impl Outcomes {
    pub(crate) fn new(outcomes: Vec<Outcome>) -> Self {
        let positions = outcomes.iter().enumerate().map(|(at, outcome)| (name_of(outcome).into(), at)).collect();
        Self { outcomes, positions }
    }

    /// The result of `name`, which must have completed.
    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        decode_result(self.outcome(name).ok_or_else(|| Error::UnknownMember { name: name.into() })?)
    }

    /// Every result; an error if one of them did not complete. Children keep the order they were given in.
    pub fn all<T: DeserializeOwned>(&self) -> Result<Vec<T>> {
        self.iter().map(decode_result).collect()
    }

    /// The names and results of those that completed.
    pub fn completed<T: DeserializeOwned>(&self) -> Result<Vec<(&str, T)>> {
        let completed = self.iter().filter(|outcome| outcome.state == State::Completed);
        completed.map(|outcome| Ok((name_of(outcome), decode_result(outcome)?))).collect()
    }

    /// The state, raw result and error of `name`.
    pub fn outcome(&self, name: &str) -> Option<&Outcome> {
        self.positions.get(name).map(|at| &self.outcomes[*at])
    }

    /// The state, raw result and error of each.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Outcome> {
        self.outcomes.iter()
    }
}

fn name_of(outcome: &Outcome) -> &str {
    outcome.name.as_deref().unwrap_or_default()
}

pub(crate) fn result_bytes(outcome: &Outcome) -> Result<Bytes> {
    match outcome.state {
        State::Completed => Ok(outcome.result.clone().unwrap_or_default()),
        state => Err(Error::NoResult { id: outcome.id, state, failure: outcome.error.clone() }),
    }
}

pub(crate) fn decode_result<T: DeserializeOwned>(outcome: &Outcome) -> Result<T> {
    let result = result_bytes(outcome)?;
    match &outcome.name {
        Some(name) => json::decode(format_args!("the result of {name:?}"), &result),
        None => json::decode(format_args!("the result of execution {}", outcome.id), &result),
    }
}
