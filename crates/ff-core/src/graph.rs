//! Checks on the shape of a flow, shared by every backend.

mod replay;

use std::collections::{HashMap, HashSet, hash_map::Entry};

pub use replay::{replay_in_order, replay_order};

use crate::{
    ContentionKind, Direction, EngineError, ExecutionId, FlowGraph, FlowId, Join, Member, NewMember, Result, all_pages,
    backend::Flows, limits,
};

/// A graph that has been checked whole, with every id assigned.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FlowPlan {
    /// The flow's id.
    pub id: FlowId,
    /// The graph, whose members have the flow's quota and budget unless they name their own.
    pub graph: FlowGraph,
    /// The members' names and ids, in the graph's order.
    pub members: Vec<Member>,
    /// For each member, the positions of those it depends on.
    pub upstreams: Vec<Vec<usize>>,
}

impl FlowPlan {
    /// Refuses a cycle, an unknown or repeated name, a quorum above its inputs and a graph past the limits.
    pub fn new(mut graph: FlowGraph) -> Result<Self> {
        if graph.members.is_empty() {
            return Err(EngineError::invalid("a flow needs at least one member"));
        }
        limits::check_size("members in the flow", graph.members.len(), limits::FLOW_MEMBERS)?;
        let edges = graph.members.iter().map(|member| member.after.len()).sum();
        limits::check_size("edges in the flow", edges, limits::FLOW_EDGES)?;
        if let (None, Some(given)) = (graph.flow.id, graph.members.iter().find_map(|member| member.execution.id)) {
            graph.flow.id = Some(FlowId::generate().in_slot(given.slot()));
        }
        let id = graph.flow.prepare()?;
        let mut members = Vec::with_capacity(graph.members.len());
        for member in &mut graph.members {
            let execution = &mut member.execution;
            execution.quota = execution.quota.take().or_else(|| graph.flow.quota.clone());
            execution.budget = execution.budget.take().or_else(|| graph.flow.budget.clone());
            members.push(Member::new(member.name.clone(), member.prepare(id.slot())?));
        }
        let positions = index_names(&members)?;
        let upstreams: Vec<_> =
            graph.members.iter().map(|member| resolve(member, &positions)).collect::<Result<_>>()?;
        match find_cycle(&upstreams) {
            Some(cycle) => Err(cycle_error(cycle.into_iter().map(|at| format!("{:?}", members[at].name)).collect())),
            None => Ok(Self { id, graph, members, upstreams }),
        }
    }
}

pub(crate) fn index_names(members: &[Member]) -> Result<HashMap<&str, usize>> {
    let (mut positions, mut ids) = (HashMap::with_capacity(members.len()), HashSet::with_capacity(members.len()));
    for (position, Member { name, id }) in members.iter().enumerate() {
        if positions.insert(name.as_str(), position).is_some() {
            return Err(EngineError::invalid(format!("the name {name:?} is used twice")));
        }
        if !ids.insert(id) {
            return Err(EngineError::invalid(format!("member {name:?} has the same id as another")));
        }
    }
    Ok(positions)
}

fn resolve(member: &NewMember, positions: &HashMap<&str, usize>) -> Result<Vec<usize>> {
    let refuse = |problem: String| EngineError::invalid(format!("member {:?} {problem}", member.name));
    let needed = match member.policy.join {
        Join::Quorum(needed) => needed as usize,
        Join::AnyOf => 1,
        Join::AllOf | Join::AllDone => 0,
    };
    if needed > member.after.len() {
        return Err(refuse(format!("needs a quorum of {needed} but comes after only {}", member.after.len())));
    }
    let mut seen = HashSet::new();
    let position = |name: &String| match positions.get(name.as_str()) {
        None => Err(refuse(format!("comes after {name:?}, which is not in the flow"))),
        Some(position) if !seen.insert(*position) => Err(refuse(format!("names {name:?} twice"))),
        Some(position) => Ok(*position),
    };
    member.after.iter().map(position).collect()
}

/// Some cycle, in running order. Iterative, because a chain may be 100,000 deep.
fn find_cycle(upstreams: &[Vec<usize>]) -> Option<Vec<usize>> {
    let (mut visited, mut on_path) = (vec![false; upstreams.len()], vec![false; upstreams.len()]);
    for start in 0..upstreams.len() {
        if std::mem::replace(&mut visited[start], true) {
            continue;
        }
        on_path[start] = true;
        let mut path = vec![(start, upstreams[start].iter())];
        while let Some((member, rest)) = path.last_mut() {
            match rest.next() {
                Some(&next) if on_path[next] => {
                    let before = path.iter().rev().map(|(member, _)| *member).take_while(|member| *member != next);
                    return Some([next].into_iter().chain(before).collect());
                }
                Some(&next) if !visited[next] => {
                    (visited[next], on_path[next]) = (true, true);
                    path.push((next, upstreams[next].iter()));
                }
                Some(_) => {}
                None => {
                    on_path[*member] = false;
                    path.pop();
                }
            }
        }
    }
    None
}

const NAMES_SHOWN: usize = 20;

fn cycle_error(mut names: Vec<String>) -> EngineError {
    if names.len() > NAMES_SHOWN {
        names.truncate(NAMES_SHOWN);
        names.push("...".into());
    }
    names.extend(names.first().cloned());
    EngineError::invalid(format!("the dependencies form a cycle: {}", names.join(" -> ")))
}

/// The refusal of an edge staged against `expected` when the graph is at `actual`.
pub fn stale_revision(expected: u64, actual: u64) -> EngineError {
    let detail = format!("the graph is at revision {actual}, not {expected}; read it again");
    EngineError::contention(ContentionKind::StaleGraphRevision, detail)
}

/// Refuses an edge that would close a cycle in the graph at `revision`. The walk has no bound, so it runs outside
/// the store's atomic step, which must then compare the revision again.
pub async fn refuse_cycle(
    backend: &(impl Flows + ?Sized),
    flow: FlowId,
    upstream: ExecutionId,
    downstream: ExecutionId,
    revision: u64,
) -> Result<()> {
    let actual = backend.describe_flow(flow).await?.ok_or_else(|| EngineError::not_found("flow", flow))?.revision;
    if actual != revision {
        return Err(stale_revision(revision, actual));
    }
    let (mut reached_from, mut frontier) = (HashMap::from([(downstream, None)]), vec![downstream]);
    while let Some(member) = frontier.pop() {
        if member == upstream {
            let path: Vec<_> = std::iter::successors(Some(member), |member| reached_from[member]).collect();
            let mut names = Vec::new();
            for id in path.into_iter().rev().take(NAMES_SHOWN + 1) {
                let name = backend.describe_execution(id).await?.and_then(|execution| execution.name);
                names.push(format!("{:?}", name.unwrap_or_else(|| id.to_string())));
            }
            return Err(cycle_error(names));
        }
        for edge in all_pages(|page| backend.list_edges(member, Direction::Downstream, page)).await? {
            if let Entry::Vacant(entry) = reached_from.entry(edge.downstream) {
                entry.insert(Some(member));
                frontier.push(edge.downstream);
            }
        }
    }
    Ok(())
}
