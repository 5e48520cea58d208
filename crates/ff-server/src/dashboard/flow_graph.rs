//! A flow as a graph small enough to draw: in a large flow, similar members share a node.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use ff_core::{Direction, EngineError, Execution, ExecutionId, Flow, PageRequest, Reason, Result, State, all_pages};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Serialize;
use utoipa::ToSchema;

use super::preview::beginning;
use crate::web::{Call, Json, Raw, Reply};

/// A flow of up to this many is drawn member by member.
const UNGROUPED: usize = 12;
const NODES: usize = 60;
/// Up to this many similar members keep a node each.
const FEW: usize = 3;
/// Members named for each state of a node.
const EXAMPLES: u32 = 20;
/// Stores list edges one member at a time, so a grouped flow reads only this many of a node's members, and only
/// this many edges of each.
const SAMPLED_MEMBERS: usize = 4;
const SAMPLED_EDGES: u32 = 100;

#[derive(Serialize, ToSchema)]
pub(super) struct Graph {
    flow: Flow,
    nodes: Vec<GraphNode>,
    edges: BTreeSet<GraphEdge>,
    /// Whether edges may be missing.
    sampled: bool,
}

#[derive(Serialize, ToSchema)]
struct GraphNode {
    label: String,
    counts: BTreeMap<State, u32>,
    examples: Vec<GraphMember>,
}

#[derive(Clone, Serialize, ToSchema)]
struct GraphMember {
    id: ExecutionId,
    name: String,
    kind: String,
    state: State,
    reason: Option<Reason>,
    error: Option<String>,
    parent_id: Option<ExecutionId>,
}

/// An edge between nodes, by their places.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
struct GraphEdge {
    from: usize,
    to: usize,
    /// From a parent to its children, not a dependency.
    spawned: bool,
}

struct Group<'a> {
    label: String,
    members: Vec<&'a GraphMember>,
}

impl From<Execution> for GraphMember {
    fn from(execution: Execution) -> Self {
        let Execution { id, name, kind, state, reason, error, parent_id, .. } = execution;
        let error = error.map(|error| beginning(&error.message, 200));
        Self { id, name: name.unwrap_or_else(|| kind.clone()), kind, state, reason, error, parent_id }
    }
}

pub(super) async fn read(call: Call, _: Raw) -> Reply<Json<Graph>> {
    let (id, store) = (call.flow().await?, call.store());
    let members =
        all_pages(|page| async { Ok(store.list_flow_members(id, page).await?.map(GraphMember::from)) }).await?;
    // Read last, so that a member added in a foreign lane meanwhile hides the flow.
    let flow = store.describe_flow(id).await?.filter(|flow| call.sees_flow(flow));
    let flow = flow.ok_or_else(|| EngineError::not_found("flow", id))?;

    let groups = group(&members);
    let mut places = HashMap::with_capacity(members.len());
    for (place, group) in groups.iter().enumerate() {
        places.extend(group.members.iter().map(|member| (member.id, place)));
    }
    let link = |from, to, spawned| {
        Some(GraphEdge { from: *places.get(&from)?, to: *places.get(&to)?, spawned })
            .filter(|link| link.from != link.to)
    };
    let dependencies = if flow.edges == 0 { BTreeSet::new() } else { sample_edges(&call, &groups).await? };
    let mut edges: BTreeSet<_> = dependencies.iter().filter_map(|(from, to)| link(*from, *to, false)).collect();
    edges.extend(members.iter().filter_map(|child| link(child.parent_id?, child.id, true)));
    let sampled = dependencies.len() < flow.edges as usize;
    Ok(Json(Graph { flow, nodes: groups.into_iter().map(node).collect(), edges, sampled }))
}

/// The finest grouping that can be drawn.
fn group(members: &[GraphMember]) -> Vec<Group<'_>> {
    if members.len() <= UNGROUPED {
        return members.iter().map(alone).collect();
    }
    let by_name = || group_by(members, |member| pattern(&member.name));
    let by_kind = || group_by(members, |member| member.kind.clone());
    let drawable = |groups: Vec<_>| (groups.len() <= NODES).then_some(groups);
    drawable(by_name()).or_else(|| drawable(by_kind())).unwrap_or_else(|| {
        let label = |run: &[GraphMember]| format!("{} … {}", run[0].name, run[run.len() - 1].name);
        let runs = members.chunks(members.len().div_ceil(NODES));
        runs.map(|run| Group { label: label(run), members: run.iter().collect() }).collect()
    })
}

fn alone(member: &GraphMember) -> Group<'_> {
    Group { label: member.name.clone(), members: vec![member] }
}

/// Members of one kind and label, in the order they were added. Children stay apart from those who spawn them.
fn group_by(members: &[GraphMember], label: impl Fn(&GraphMember) -> String) -> Vec<Group<'_>> {
    let (mut groups, mut places) = (Vec::new(), HashMap::new());
    for member in members {
        let place = places.entry((label(member), &member.kind, member.parent_id.is_some())).or_insert_with_key(|key| {
            groups.push(Group { label: key.0.clone(), members: Vec::new() });
            groups.len() - 1
        });
        groups[*place].members.push(member);
    }
    let mut split = Vec::new();
    for group in groups {
        match group.members.len() {
            ..=FEW => split.extend(group.members.into_iter().map(alone)),
            _ => split.push(group),
        }
    }
    split
}

/// `map-17` is one of `map-*`.
fn pattern(name: &str) -> String {
    let mut pattern = String::with_capacity(name.len());
    for character in name.chars().map(|character| if character.is_ascii_digit() { '*' } else { character }) {
        if character != '*' || !pattern.ends_with('*') {
            pattern.push(character);
        }
    }
    pattern
}

async fn sample_edges(call: &Call, groups: &[Group<'_>]) -> Result<BTreeSet<(ExecutionId, ExecutionId)>> {
    // Without groups, each edge is found from its upstream end.
    let grouped = groups.iter().any(|group| group.members.len() > 1);
    let directions = if grouped { Direction::ALL } else { &[Direction::Downstream] };
    let mut reads = Vec::new();
    for Group { members, .. } in groups {
        let spread =
            (0..SAMPLED_MEMBERS).map(|sample| members[sample * (members.len() - 1) / (SAMPLED_MEMBERS - 1)].id);
        for id in spread.collect::<BTreeSet<_>>() {
            reads.extend(directions.iter().map(|direction| (id, *direction)));
        }
    }
    let read = |(id, direction)| call.store().list_edges(id, direction, PageRequest::new().limit(SAMPLED_EDGES));
    let pages: Vec<_> = stream::iter(reads).map(read).buffer_unordered(8).try_collect().await?;
    Ok(pages.into_iter().flat_map(|page| page.items).map(|edge| (edge.upstream, edge.downstream)).collect())
}

fn node(group: Group<'_>) -> GraphNode {
    let mut node = GraphNode { label: group.label, counts: BTreeMap::new(), examples: Vec::new() };
    for member in group.members {
        let count = node.counts.entry(member.state).or_default();
        *count += 1;
        if *count <= EXAMPLES {
            node.examples.push(member.clone());
        }
    }
    node
}
