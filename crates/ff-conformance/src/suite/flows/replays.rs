//! Replaying members and parents.

use std::cell::Cell;

use super::{Graph, children::family, joined, numbered};
use crate::prelude::*;

const STAGES: [&str; 3] = ["fetch", "render", "mail"];

/// A completed flow of the three stages, whose ids rise in the order of `names`.
async fn pipeline<'a>(s: &'a Store, names: [&str; 3]) -> Result<Graph<'a>> {
    let stage = |name| match name {
        "render" => member(name, &["fetch"]),
        "mail" => member(name, &["render"]),
        _ => member(name, &[]),
    };
    let g = Graph::submit(s, names.map(stage)).await?;
    run_stages(s).await?;
    Ok(g)
}

/// Asserts that the stages can be claimed one at a time and in order, and completes them.
async fn run_stages(s: &Store) -> Result<()> {
    for name in STAGES {
        let tasks = s.take_all().await?;
        assert_eq!(tasks.iter().map(|task| &task.kind).collect::<Vec<_>>(), [name]);
        s.succeed_all(&tasks).await?;
    }
    Ok(())
}

pub async fn a_flow_that_is_replayed_by_filter_runs_in_order(s: &Store) -> Verdict {
    for names in [STAGES, ["mail", "render", "fetch"], ["render", "mail", "fetch"]] {
        s.advance(1);
        let g = pipeline(s, names).await?;
        let this_flow = ExecutionQuery::new().created_from(s.time()).state(State::Completed);
        assert_eq!(s.replay_matching(&this_flow).await?, BulkOutcome::new().changed(3));
        run_stages(s).await?;
        assert_eq!(g.states().await?, "completed: completed completed completed");
    }
    Ok(())
}

pub async fn members_that_are_replayed_one_by_one_run_in_order(s: &Store) -> Verdict {
    let g = pipeline(s, STAGES).await?;
    for order in [STAGES, ["mail", "render", "fetch"], ["mail", "fetch", "render"]] {
        for name in order {
            s.replay_execution(g.member(name).await?, None).await?;
        }
        run_stages(s).await?;
    }
    s.replay_execution(g.member("render").await?, None).await?;
    assert_eq!(g.states().await?, "running: completed waiting completed");
    Ok(())
}

pub async fn a_replay_by_filter_keeps_the_order_across_pages_while_workers_claim(s: &Store) -> Verdict {
    let g = Graph { s, id: s.create_flow(NewFlow::new()).await? };
    let fetch = s.add_execution_to_flow(g.id, member("fetch", &[])).await?;
    s.advance(1);
    s.submit_all((0..limits::PAGE).map(|_| job().lane("between").delay_ms(DAY))).await?;
    s.advance(1);
    let render = s.add_execution_to_flow(g.id, member("render", &[])).await?;
    let mail = s.add_execution_to_flow(g.id, member("mail", &[])).await?;
    for (upstream, downstream) in [(fetch, render), (render, mail)] {
        s.stage_dependency_edge(g.id, upstream, downstream, g.flow().await?.revision).await?;
        s.apply_dependency_to_child(g.id, upstream, downstream).await?;
    }
    s.start_flow(g.id).await?;
    run_stages(s).await?;

    let (operator, replayed) = (s.connect().await, Cell::new(false));
    let replay = async {
        let outcome = operator.replay_matching(&ExecutionQuery::new()).await;
        replayed.set(true);
        outcome
    };
    let work = async {
        let mut ran = Vec::new();
        loop {
            let was_replayed = replayed.get();
            let tasks = s.take_all().await?;
            if tasks.is_empty() && was_replayed {
                return Ok::<_, EngineError>(ran);
            }
            ran.push(ids(&tasks));
            s.succeed_all(&tasks).await?;
        }
    };
    let (outcome, mut ran) = tokio::try_join!(replay, work)?;
    ran.retain(|batch| !batch.is_empty());
    assert_eq!(ran, [[fetch], [render], [mail]]);
    assert_eq!(outcome, BulkOutcome::new().changed(3).passed_over(limits::PAGE as u64));
    Ok(())
}

pub async fn a_replayed_join_waits_for_its_upstreams_again(s: &Store) -> Verdict {
    let inputs = ["a", "b", "c"];
    let joins = [("all", Join::AllOf), ("any", Join::AnyOf), ("two", Join::Quorum(2)), ("done", Join::AllDone)];
    let members =
        [joins.map(|(name, join)| joined(name, &inputs, join)).to_vec(), inputs.map(|it| member(it, &[])).into()];
    let g = Graph::submit(s, members.concat()).await?;
    for _ in 0..2 {
        s.succeed_all(&s.take_all().await?).await?;
    }
    assert_eq!(s.replay_matching(&ExecutionQuery::new()).await?, BulkOutcome::new().changed(7));
    assert_eq!(g.states().await?, "running: blocked blocked blocked blocked waiting waiting waiting");
    g.complete("a").await?;
    assert_eq!(g.states().await?, "running: blocked waiting blocked blocked completed waiting waiting");
    g.fail("b").await?;
    assert_eq!(g.states().await?, "running: skipped waiting blocked blocked completed failed waiting");
    g.complete("c").await?;
    assert_eq!(g.states().await?, "running: skipped waiting waiting waiting completed failed completed");

    s.replay_execution(g.member("b").await?, None).await?;
    g.complete("b").await?;
    let all = g.take("all").await?;
    assert_eq!(s.attempts(all.id).await?[1], (AttemptKind::Replay, None));
    Ok(())
}

pub async fn a_replayed_upstream_holds_back_only_what_has_not_started(s: &Store) -> Verdict {
    let late = NewMember::new("late", NewExecution::new("late").delay_ms(HOUR)).after(["top"]);
    let g =
        Graph::submit(s, [member("top", &[]), member("running", &["top"]), member("queued", &["top"]), late]).await?;
    g.complete("top").await?;
    g.take("running").await?;
    s.replay_execution(g.member("top").await?, None).await?;
    assert_eq!(g.states().await?, "running: waiting active blocked blocked");
    g.complete("top").await?;
    assert_eq!(g.states().await?, "running: completed active waiting delayed");
    Ok(())
}

pub async fn a_replay_sees_what_is_still_on_the_backlog(s: &Store) -> Verdict {
    let link =
        |index: usize, name: &str| member(name, &[]).after(Vec::from_iter(index.checked_sub(1).map(|i| i.to_string())));
    let mut members = numbered(20, link);
    members.push(joined("cleanup", &["19"], Join::AllDone));
    let g = Graph::submit(s, members).await?;
    g.fail("0").await?;
    s.maintain_until_idle().await?;
    g.complete("cleanup").await?;
    assert_eq!(s.replay_matching(&ExecutionQuery::new()).await?, BulkOutcome::new().changed(2).passed_over(19));
    assert_eq!(s.counts().await?, [(State::Waiting, 1), (State::Blocked, 20)]);
    Ok(())
}

pub async fn a_replayed_parent_reopens_the_descendants_that_were_cancelled_with_it(s: &Store) -> Verdict {
    let (g, parent) = family(s, &["middle", "running", "done", "failed", "alone"]).await?;
    s.wait_children(&g.take("middle").await?.handle, spawn("spawn", &["grandchild"])).await?;
    g.take("running").await?;
    g.complete("done").await?;
    g.fail("failed").await?;
    s.cancel_execution(g.take("alone").await?.id, "its parent ended").await?;
    for _ in 0..2 {
        s.cancel_execution(parent.id, "stop").await?;
        assert_eq!(g.states().await?, "failed: cancelled cancelled cancelled completed failed cancelled cancelled");
        s.replay_execution(parent.id, None).await?;
        assert_eq!(g.states().await?, "running: waiting waiting waiting completed failed cancelled waiting");
    }
    for name in ["parent", "middle"] {
        suspended(s.wait_children(&g.take(name).await?.handle, spawn("spawn", &[])).await?);
    }
    for name in ["grandchild", "middle", "running", "parent"] {
        g.complete(name).await?;
    }
    assert_eq!(g.flow().await?.state, FlowState::Completed);
    Ok(())
}

pub async fn a_parent_that_expired_or_was_cancelled_with_its_flow_reopens_its_children(s: &Store) -> Verdict {
    let parent = s.start(job_of("parent").deadline_at(at(SECOND))).await?;
    s.wait_children(&parent.handle, spawn("spawn", &["child"])).await?;
    let g = Graph { s, id: FlowId::from_bytes(*parent.id.as_bytes()) };
    s.pass(SECOND).await?;
    assert_eq!(g.states().await?, "failed: expired cancelled");
    s.replay_execution(parent.id, None).await?;
    assert_eq!(g.states().await?, "running: waiting waiting");

    let child = g.take("child").await?;
    s.cancel_flow(g.id, CancelPolicy::AllMembers, CancelWait::No).await?;
    refused(s.replay_execution(child.id, None).await, "flow_state");
    s.replay_execution(parent.id, None).await?;
    assert_eq!(g.states().await?, "running: waiting waiting");
    g.complete("child").await?;
    g.complete("parent").await?;
    assert_eq!(g.flow().await?.state, FlowState::Completed);
    Ok(())
}

pub async fn a_parent_that_is_replayed_from_a_step_leaves_its_old_children_cancelled(s: &Store) -> Verdict {
    let (g, parent) = family(s, &["old"]).await?;
    s.cancel_execution(parent.id, "stop").await?;
    s.replay_execution(parent.id, Some("spawn")).await?;
    suspended(s.wait_children(&g.take("parent").await?.handle, spawn("spawn", &["new"])).await?);
    s.cancel_execution(parent.id, "stop").await?;
    s.replay_execution(parent.id, None).await?;
    assert_eq!(g.states().await?, "running: waiting cancelled waiting");
    Ok(())
}

pub async fn a_replayed_parent_starts_only_once_all_its_children_have_reopened(s: &Store) -> Verdict {
    let parent = s.start(job_of("parent")).await?;
    let children = numbered(2_600, |_, name| NewMember::new(name, loose_job()));
    s.wait_children(&parent.handle, Spawn::new("spawn", children)).await?;
    s.cancel_execution(parent.id, "stop").await?;
    s.replay_execution(parent.id, None).await?;
    assert_eq!(s.state(parent.id).await?, State::Blocked);
    s.maintain_until_idle().await?;
    assert_eq!(s.counts().await?, [(State::Waiting, 2_601)]);
    Ok(())
}

pub async fn a_family_that_is_replayed_by_filter_waits_for_its_children_again(s: &Store) -> Verdict {
    let (g, _) = family(s, &["child"]).await?;
    g.complete("child").await?;
    g.complete("parent").await?;
    assert_eq!(s.replay_matching(&ExecutionQuery::new()).await?, BulkOutcome::new().changed(2));
    suspended(s.wait_children(&g.take("parent").await?.handle, spawn("spawn", &[])).await?);
    g.complete("child").await?;
    g.complete("parent").await?;
    Ok(())
}
