//! How endings resolve edges.

use super::{super::reads::in_pages, Graph, joined, numbered};
use crate::prelude::*;

fn diamond() -> [NewMember; 4] {
    [member("top", &[]), member("left", &["top"]), member("right", &["top"]), member("bottom", &["left", "right"])]
}

pub async fn a_diamond_runs_in_order_without_maintenance(s: &Store) -> Verdict {
    let g = Graph::submit(s, diamond()).await?;
    let bottom = g.member("bottom").await?;
    assert_eq!(s.status(bottom).await?, (State::Blocked, Some(Reason::Dependencies)));
    assert_eq!(s.resolve_execution_flow_id(bottom).await?, Some(g.id));
    g.complete("top").await?;
    g.complete("right").await?;
    assert_eq!(g.states().await?, "running: completed waiting completed blocked");
    g.complete("left").await?;
    let task = g.take("bottom").await?;
    assert_eq!((task.flow_id, task.name.as_deref(), task.id.slot()), (Some(g.id), Some("bottom"), g.id.slot()));
    let upstream = in_pages(1, |page| s.read_upstream(bottom, page)).await?;
    let results = sorted(upstream.into_iter().map(|outcome| (outcome.name, outcome.result)));
    assert_eq!(results, ["left", "right"].map(|name| (Some(name.to_owned()), Some(bytes(name)))));
    s.advance(5);
    s.succeed(&task).await?;
    let flow = g.flow().await?;
    assert_eq!(
        (flow.state, flow.ended_at, flow.counts),
        (FlowState::Completed, Some(at(5)), FlowCounts::new().completed(4))
    );
    Ok(())
}

pub async fn a_retry_resolves_nothing_and_a_failure_skips_all_that_needs_it(s: &Store) -> Verdict {
    let g = Graph::submit(s, [diamond().to_vec(), vec![member("last", &["bottom"])]].concat()).await?;
    g.complete("top").await?;
    s.retry(&g.take("left").await?).await?;
    assert_eq!(g.states().await?, "running: completed waiting waiting blocked blocked");
    g.fail("left").await?;
    assert_eq!(g.states().await?, "running: completed failed waiting skipped skipped");
    g.complete("right").await?;
    let flow = g.flow().await?;
    assert_eq!((flow.state, flow.counts), (FlowState::Failed, FlowCounts::new().completed(2).failed(1).skipped(2)));
    let (left, bottom) = (g.member("left").await?, g.member("bottom").await?);
    assert_eq!(s.describe_edge(left, bottom).await?, Some(Edge::new(left, bottom, EdgeState::Unsatisfied)));
    assert_eq!(s.describe_edge(bottom, left).await?, None);
    Ok(())
}

pub async fn every_way_to_end_resolves_edges(s: &Store) -> Verdict {
    let mut members = ["cancelled", "expired", "crashed", "timed out"].map(|name| member(name, &[])).to_vec();
    members[1].execution.deadline_at = Some(at(SECOND));
    members[2].execution.max_reclaims = Some(0);
    let names: Vec<_> = members.iter().map(|member| member.name.clone()).collect();
    members.extend(names.iter().map(|name| member(&format!("after {name}"), &[name])));
    members.push(joined("cleanup", &[], Join::AllDone).after(names));
    let g = Graph::submit(s, members).await?;
    s.cancel_execution(g.member("cancelled").await?, "stop").await?;
    g.take("crashed").await?;
    s.suspend(&g.take("timed out").await?.handle, wait_for("never").timeout_ms(HOUR)).await?;
    s.pass(LEASE).await?;
    assert_eq!(
        g.states().await?,
        "running: cancelled expired failed suspended skipped skipped skipped blocked blocked"
    );
    s.pass(HOUR).await?;
    g.complete("cleanup").await?;
    assert_eq!(g.states().await?, "failed: cancelled expired failed failed skipped skipped skipped skipped completed");
    Ok(())
}

pub async fn any_of_fires_once_and_its_unneeded_upstreams_do_not_fail_the_flow(s: &Store) -> Verdict {
    let mut members = ["a", "b", "c", "before d"].map(|name| member(name, &[])).to_vec();
    members.extend([member("d", &["before d"]), joined("first", &["a", "b", "c", "d"], Join::AnyOf)]);
    let g = Graph::submit(s, members).await?;
    g.fail("a").await?;
    g.complete("b").await?;
    g.complete("first").await?;
    g.complete("c").await?;
    assert_eq!(g.states().await?, "running: failed completed completed waiting blocked completed");
    g.fail("before d").await?;
    assert_eq!(g.states().await?, "completed: failed completed completed failed skipped completed");
    Ok(())
}

pub async fn an_upstream_that_something_else_needed_still_fails_the_flow(s: &Store) -> Verdict {
    let members =
        [member("a", &[]), member("b", &[]), joined("first", &["a", "b"], Join::AnyOf), member("strict", &["a"])];
    let g = Graph::submit(s, members).await?;
    g.complete("b").await?;
    g.complete("first").await?;
    g.fail("a").await?;
    assert_eq!(g.states().await?, "failed: failed completed completed skipped");
    Ok(())
}

pub async fn a_quorum_fires_when_it_is_met_and_skips_when_it_cannot_be(s: &Store) -> Verdict {
    let inputs = ["a", "b", "c", "d"];
    let mut members = inputs.map(|name| member(name, &[])).to_vec();
    members.extend([joined("two", &inputs, Join::Quorum(2)), joined("three", &inputs, Join::Quorum(3))]);
    let g = Graph::submit(s, members).await?;
    g.complete("a").await?;
    g.fail("b").await?;
    assert_eq!(g.states().await?, "running: completed failed waiting waiting blocked blocked");
    g.fail("c").await?;
    assert_eq!(g.states().await?, "running: completed failed failed waiting blocked skipped");
    g.complete("d").await?;
    assert_eq!(g.states().await?, "running: completed failed failed completed waiting skipped");
    Ok(())
}

pub async fn stragglers_are_cancelled_unless_something_else_depends_on_them(s: &Store) -> Verdict {
    let inputs = ["fast", "running", "queued", "shared"];
    let mut members = inputs.map(|name| member(name, &[])).to_vec();
    let race = member("race", &inputs).policy(EdgePolicy::new().join(Join::AnyOf).stragglers(Stragglers::Cancel));
    members.extend([race, member("other", &["shared"])]);
    let g = Graph::submit(s, members).await?;
    let running = g.take("running").await?;
    g.complete("fast").await?;
    assert_eq!(g.states().await?, "running: completed cancelled cancelled waiting waiting blocked");
    refused(s.succeed(&running).await, "stale_lease");
    for name in ["race", "shared", "other"] {
        g.complete(name).await?;
    }
    assert_eq!(g.flow().await?.state, FlowState::Completed);
    Ok(())
}

pub async fn a_members_delay_holds_after_its_dependencies_are_met(s: &Store) -> Verdict {
    let late = NewMember::new("late", NewExecution::new("late").delay_ms(HOUR)).after(["first"]);
    let g = Graph::submit(s, [member("first", &[]), late]).await?;
    s.pass(MINUTE).await?;
    g.complete("first").await?;
    assert_eq!(s.get(g.member("late").await?).await?.run_at, Some(at(HOUR)));
    s.pass(HOUR).await?;
    g.complete("late").await?;
    Ok(())
}

pub async fn replaying_a_failed_member_lets_the_rest_of_its_flow_finish(s: &Store) -> Verdict {
    let g = Graph::submit(s, diamond()).await?;
    g.fail("top").await?;
    refused(s.replay_execution(g.member("bottom").await?, None).await, "not_eligible");
    s.replay_execution(g.member("top").await?, None).await?;
    s.pass(30 * DAY).await?;
    assert_eq!(
        (g.states().await?, g.flow().await?.ended_at),
        ("running: waiting blocked blocked blocked".into(), None)
    );
    g.complete("top").await?;
    g.fail("left").await?;
    g.fail("right").await?;
    s.replay_execution(g.member("left").await?, None).await?;
    g.complete("left").await?;
    assert_eq!(g.states().await?, "failed: completed completed failed skipped");
    s.replay_execution(g.member("right").await?, None).await?;
    g.complete("right").await?;
    g.complete("bottom").await?;
    assert_eq!(g.states().await?, "completed: completed completed completed completed");
    Ok(())
}

pub async fn a_replayed_upstream_counts_once(s: &Store) -> Verdict {
    let g = Graph::submit(s, diamond()).await?;
    g.complete("top").await?;
    g.complete("left").await?;
    for name in ["top", "left"] {
        s.replay_execution(g.member(name).await?, None).await?;
        g.complete(name).await?;
    }
    assert_eq!(g.states().await?, "running: completed completed waiting blocked");
    Ok(())
}

pub async fn racing_upstreams_fire_their_join_once(s: &Store) -> Verdict {
    let other = s.connect().await;
    let mut members = numbered(24, |_, name| member(name, &[]));
    let names: Vec<_> = members.iter().map(|member| member.name.clone()).collect();
    members.push(member("join", &[]).after(names));
    let g = Graph::submit(s, members).await?;
    let tasks = s.take_all().await?;
    let finishers = tasks.iter().zip([&**s, &*other].into_iter().cycle());
    futures_util::future::try_join_all(finishers.map(|(task, on)| on.complete(&task.handle, Bytes::new()))).await?;
    g.complete("join").await?;
    assert_eq!(g.flow().await?.counts, FlowCounts::new().completed(25));
    Ok(())
}

pub async fn a_wide_fan_out_and_in_goes_through_the_backlog(s: &Store) -> Verdict {
    let mut members = numbered(2_500, |_, name| NewMember::new(name, loose_job()).after(["root"]));
    let names: Vec<_> = members.iter().map(|member| member.name.clone()).collect();
    members.extend([member("root", &[]), member("sink", &[]).after(names)]);
    let g = Graph::submit(s, members).await?;
    g.complete("root").await?;
    s.maintain_until_idle().await?;
    let tasks = s.take_all().await?;
    assert_eq!(tasks.len(), 2_500);
    s.succeed_all(&tasks[1..]).await?;
    s.maintain_until_idle().await?;
    assert!(s.idle().await?);
    s.succeed(&tasks[0]).await?;
    g.complete("sink").await?;
    assert_eq!(g.flow().await?.state, FlowState::Completed);
    Ok(())
}

pub async fn a_skip_and_its_undoing_run_down_a_long_chain(s: &Store) -> Verdict {
    let link =
        |index: usize, name: &str| member(name, &[]).after(Vec::from_iter(index.checked_sub(1).map(|i| i.to_string())));
    let g = Graph::submit(s, numbered(100, link)).await?;
    g.fail("0").await?;
    s.maintain_until_idle().await?;
    let flow = g.flow().await?;
    assert_eq!((flow.state, flow.counts), (FlowState::Failed, FlowCounts::new().failed(1).skipped(99)));
    s.replay_execution(g.member("0").await?, None).await?;
    while s.advance_flow(g.id).await? {}
    assert_eq!(s.counts().await?, [(State::Waiting, 1), (State::Blocked, 99)]);
    Ok(())
}
