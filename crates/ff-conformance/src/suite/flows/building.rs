//! Submitting a graph whole, and building one by parts.

use super::{super::reads::in_pages, Graph, joined};
use crate::prelude::*;

async fn draft<'a, const N: usize>(s: &'a Store, names: [&str; N]) -> Result<(Graph<'a>, [ExecutionId; N])> {
    let (id, mut members) = (s.create_flow(NewFlow::new()).await?, [new_id(); N]);
    for (slot, name) in members.iter_mut().zip(names) {
        *slot = s.add_execution_to_flow(id, member(name, &[])).await?;
    }
    Ok((Graph { s, id }, members))
}

impl Graph<'_> {
    async fn stage(&self, upstream: ExecutionId, downstream: ExecutionId) -> Result<u64> {
        self.s.stage_dependency_edge(self.id, upstream, downstream, self.flow().await?.revision).await
    }

    async fn link(&self, upstream: ExecutionId, downstream: ExecutionId) -> Result<EdgeState> {
        self.stage(upstream, downstream).await?;
        Ok(self.s.apply_dependency_to_child(self.id, upstream, downstream).await?.state)
    }
}

pub async fn a_submitted_graph_is_described_and_submitted_once(s: &Store) -> Verdict {
    let id = FlowId::generate();
    let members = vec![member("z", &["a", "m"]), member("a", &[]), NewMember::new("m", loose_job().lane("batch"))];
    let graph = FlowGraph::new(members).flow(NewFlow::new().id(id).name("nightly").tags([("a", "b")]));
    let other = s.connect().await;
    let (first, second) = tokio::try_join!(s.submit_flow(graph.clone()), other.submit_flow(graph))?;
    assert!(first.duplicate != second.duplicate && first.members == second.members, "{first:?} and {second:?}");
    let expected =
        Flow::new(id, FlowState::Running, at(0)).name("nightly").tags([("a", "b")]).lanes(["batch", "default"]);
    let expected = expected.revision(5).members(3).edges(2).counts(FlowCounts::new().unfinished(3));
    assert_eq!(s.describe_flow(id).await?, Some(expected));
    let listed = in_pages(2, |page| s.list_flow_members(id, page)).await?;
    assert_eq!(
        listed.into_iter().map(|found| Member::new(found.name.unwrap(), found.id)).collect::<Vec<_>>(),
        first.members
    );
    let [z, a, m] = [0, 1, 2].map(|index| first.members[index].id);
    let edge = |upstream| Edge::new(upstream, z, EdgeState::Pending);
    let upstream = in_pages(1, |page| s.list_edges(z, Direction::Upstream, page)).await?;
    assert_eq!(upstream, sorted([a, m]).into_iter().map(edge).collect::<Vec<_>>());
    assert_eq!(in_pages(1, |page| s.list_edges(a, Direction::Downstream, page)).await?, [edge(a)]);
    assert_eq!(s.find_flow_member(id, "absent").await?, None);
    Ok(())
}

pub async fn a_bad_graph_is_refused_with_its_names_and_leaves_nothing(s: &Store) -> Verdict {
    let taken = s.submit(job()).await?;
    let (before, fine) = (s.stored().await, || member("fine", &[]));
    let with = |work| NewMember::new("odd", work);
    for (members, code, names) in [
        (
            vec![member("ay", &["cee"]), member("bee", &["ay"]), member("cee", &["bee"])],
            "invalid_input",
            &["ay", "bee", "cee"][..],
        ),
        (vec![member("itself", &["itself"])], "invalid_input", &["itself"]),
        (vec![member("odd", &["unknown"])], "invalid_input", &["odd", "unknown"]),
        (vec![fine()], "invalid_input", &["fine"]),
        (vec![joined("odd", &["fine"], Join::Quorum(2))], "invalid_input", &["odd", "2"]),
        (vec![with(loose_job().unique_key("key"))], "invalid_input", &["odd"]),
        (vec![with(loose_job().budget("absent"))], "invalid_input", &["absent"]),
        (vec![with(loose_job().id(taken))], "conflict", &[]),
    ] {
        refused_naming(s.submit_flow(FlowGraph::new([vec![fine()], members].concat())).await, code, names);
    }
    refused(s.submit_flow(FlowGraph::new(Vec::new())).await, "invalid_input");
    assert_eq!(s.stored().await, before);
    Ok(())
}

pub async fn members_take_the_flows_quota_and_budget_unless_they_name_their_own(s: &Store) -> Verdict {
    s.create_budget(budget(1)).await?;
    s.create_quota_policy(cap(9)).await?;
    let (shared, own) = (QuotaRef::new("quota").key("flow"), QuotaRef::new("quota").key("own"));
    let graph = FlowGraph::new(vec![member("a", &[]), NewMember::new("b", loose_job().quota(own.clone()))]);
    let g = Graph { s, id: s.submit_flow(graph.flow(NewFlow::new().quota(shared.clone()).budget("budget"))).await?.id };
    s.add_execution_to_flow(g.id, member("added", &[])).await?;
    s.wait_children(&g.take("a").await?.handle, spawn("spawn", &["child"])).await?;
    let members = s.list_flow_members(g.id, PageRequest::new()).await?.items;
    assert!(members.iter().all(|member| member.budget.as_deref() == Some("budget")));
    let quotas: Vec<_> = members.into_iter().filter_map(|member| member.quota).collect();
    assert_eq!(quotas, [shared.clone(), own, shared.clone(), shared]);
    refused(s.create_flow(NewFlow::new().budget("absent")).await, "invalid_input");
    Ok(())
}

pub async fn a_draft_runs_only_once_it_is_started_whole(s: &Store) -> Verdict {
    let (g, [a, b]) = draft(s, ["a", "b"]).await?;
    assert_eq!(s.create_flow(NewFlow::new().id(g.id).name("again")).await?, g.id);
    assert_eq!((g.stage(a, b).await?, g.flow().await?.name), (3, None));
    assert_eq!(s.describe_edge(a, b).await?.map(|edge| edge.state), Some(EdgeState::Staged));
    refused_naming(s.start_flow(g.id).await, "invalid_input", &["staged"]);
    refused(s.issue_claim_grant(a, &claimant("w")).await, "not_eligible");
    for _ in 0..2 {
        assert_eq!(s.apply_dependency_to_child(g.id, a, b).await?, Edge::new(a, b, EdgeState::Pending));
    }
    assert!(s.idle().await?);
    assert_eq!(g.states().await?, "draft: blocked blocked");
    for _ in 0..2 {
        s.start_flow(g.id).await?;
        assert_eq!(g.states().await?, "running: waiting blocked");
    }
    s.pass(DAY).await?;
    g.complete("a").await?;
    g.complete("b").await?;
    assert_eq!(g.flow().await?.state, FlowState::Completed);
    refused(s.add_execution_to_flow(g.id, member("late", &[])).await, "flow_state");
    Ok(())
}

pub async fn a_draft_whose_producer_died_is_cancelled_and_nothing_starts(s: &Store) -> Verdict {
    let (g, [a, b]) = draft(s, ["a", "b"]).await?;
    s.pass(HOUR - 1).await?;
    g.stage(a, b).await?;
    s.pass(HOUR - 1).await?;
    assert_eq!(g.states().await?, "draft: blocked blocked");
    s.pass(1).await?;
    assert_eq!(
        (g.states().await?, g.flow().await?.ended_at),
        ("cancelled: cancelled cancelled".into(), Some(s.time()))
    );
    refused(s.start_flow(g.id).await, "flow_state");
    Ok(())
}

pub async fn a_members_name_and_id_are_taken_once(s: &Store) -> Verdict {
    let (g, [a]) = draft(s, ["a"]).await?;
    let outsider = s.submit(loose_job().id(new_id().in_slot(g.id.slot()))).await?;
    let add = |name, id| s.add_execution_to_flow(g.id, NewMember::new(name, loose_job().id(id)));
    assert_eq!(add("a", Some(a)).await?, a);
    for (name, id) in [("a", None), ("b", Some(a)), ("b", Some(outsider))] {
        refused(add(name, id).await, "conflict");
    }
    refused(add("b", Some(new_id().in_slot(g.id.slot() ^ 1))).await, "invalid_input");
    assert_eq!(g.flow().await?.members, 1);
    Ok(())
}

pub async fn staging_checks_the_revision_the_members_and_for_a_cycle(s: &Store) -> Verdict {
    let (g, [a, b, c]) = draft(s, ["ay", "bee", "cee"]).await?;
    refused(s.stage_dependency_edge(g.id, a, b, 2).await, "stale_graph_revision");
    g.stage(a, b).await?;
    g.link(b, c).await?;
    refused_naming(g.stage(c, a).await, "invalid_input", &["cycle", "ay", "bee", "cee"]);
    refused_naming(g.stage(a, a).await, "invalid_input", &["cycle", "ay"]);
    let (_, [stranger]) = draft(s, ["stranger"]).await?;
    refused(g.stage(a, stranger).await, "invalid_input");
    refused(s.apply_dependency_to_child(g.id, a, c).await, "not_found");
    assert_eq!(g.flow().await?.edges, 2);
    Ok(())
}

pub async fn racing_builders_cannot_close_a_cycle(s: &Store) -> Verdict {
    let other = s.connect().await;
    for _ in 0..4 {
        let (g, [a, b]) = draft(s, ["a", "b"]).await?;
        let (here, there) =
            tokio::join!(s.stage_dependency_edge(g.id, a, b, 2), other.stage_dependency_edge(g.id, b, a, 2));
        assert!(here.is_ok() != there.is_ok(), "{here:?} and {there:?}");
        assert_eq!(g.flow().await?.edges, 1);
    }
    Ok(())
}

pub async fn a_group_policy_is_set_before_the_first_edge(s: &Store) -> Verdict {
    let (g, [a, b, c, join]) = draft(s, ["a", "b", "c", "join"]).await?;
    let quorum = |needed| EdgePolicy::new().join(Join::Quorum(needed));
    refused(s.set_edge_group_policy(g.id, join, quorum(0)).await, "invalid_input");
    s.set_edge_group_policy(g.id, join, quorum(2)).await?;
    g.link(a, join).await?;
    refused(s.set_edge_group_policy(g.id, join, quorum(1)).await, "conflict");
    refused_naming(s.start_flow(g.id).await, "invalid_input", &["join", "quorum"]);
    g.link(b, join).await?;
    g.link(c, join).await?;
    s.start_flow(g.id).await?;
    g.complete("a").await?;
    assert_eq!(s.state(join).await?, State::Blocked);
    g.complete("c").await?;
    assert_eq!(s.state(join).await?, State::Waiting);
    Ok(())
}

pub async fn an_edge_added_to_a_running_flow_honours_what_has_happened(s: &Store) -> Verdict {
    let names = ["done", "failed", "running", "x", "y", "z"];
    let (g, [done, failed, running, x, y, z]) = draft(s, names).await?;
    s.start_flow(g.id).await?;
    g.complete("done").await?;
    g.fail("failed").await?;
    g.stage(x, running).await?;
    let task = g.take("running").await?;
    refused(s.apply_dependency_to_child(g.id, x, running).await, "already_started");
    let states = [g.link(done, x).await?, g.link(failed, y).await?, g.link(running, z).await?];
    assert_eq!(states, [EdgeState::Satisfied, EdgeState::Unsatisfied, EdgeState::Pending]);
    assert_eq!(g.states().await?, "running: completed failed active waiting skipped blocked");
    s.succeed(&task).await?;
    assert_eq!(sorted(ids(&s.take_all().await?)), sorted([x, z]));
    Ok(())
}

pub async fn flows_are_listed_newest_first_and_a_missing_one_is_not_found(s: &Store) -> Verdict {
    let mut flows = Vec::new();
    for slot in 0..5 {
        flows.insert(0, s.create_flow(NewFlow::new().id(FlowId::generate().in_slot(slot))).await?);
        s.advance(u64::from(slot % 2));
    }
    let partitions = s.capabilities().partitions;
    for partition in [None, Some(0)] {
        let query = FlowQuery::new().partition(partition);
        let listed = in_pages(2, |page| s.list_flows(&query, page)).await?;
        let expected =
            flows.iter().filter(|id| partition.is_none_or(|partition| id.partition(partitions) == partition));
        assert_eq!(listed.iter().map(|flow| &flow.id).collect::<Vec<_>>(), expected.collect::<Vec<_>>());
    }
    let absent = FlowId::generate();
    assert_eq!((s.describe_flow(absent).await?, s.find_flow_member(absent, "a").await?), (None, None));
    refused(s.start_flow(absent).await, "not_found");
    refused(s.add_execution_to_flow(absent, member("a", &[])).await, "not_found");
    refused(s.cancel_flow_header(absent, CancelPolicy::AllMembers).await, "not_found");
    Ok(())
}
