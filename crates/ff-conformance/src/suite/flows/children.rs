//! Executions that spawn others and wait for them.

use super::Graph;
use crate::prelude::*;

/// A plain execution of kind `parent` that waits for children of these names.
pub(super) async fn family<'a>(s: &'a Store, children: &[&str]) -> Result<(Graph<'a>, Claimed)> {
    let parent = s.start(job_of("parent")).await?;
    suspended(s.wait_children(&parent.handle, spawn("spawn", children)).await?);
    Ok((Graph { s, id: FlowId::from_bytes(*parent.id.as_bytes()) }, parent))
}

pub async fn a_parent_resumes_when_all_its_children_have_ended_and_spawns_them_once(s: &Store) -> Verdict {
    let (g, parent) = family(s, &["a", "b"]).await?;
    suspended(s.wait_children(&parent.handle, spawn("spawn", &["a", "b"])).await?);
    refused(s.wait_children(&parent.handle, spawn("other", &["a"])).await, "stale_lease");
    refused(s.resume_execution(parent.id).await, "not_suspended");
    let a = g.take("a").await?;
    let child = s.get(a.id).await?;
    assert_eq!((child.parent_id, child.flow_id, child.name.as_deref()), (Some(parent.id), Some(g.id), Some("a")));
    assert_eq!(s.find_flow_member(g.id, "a").await?, None);
    s.succeed(&a).await?;
    assert_eq!(g.states().await?, "running: suspended completed waiting");
    g.fail("b").await?;
    s.retry(&g.take("parent").await?).await?;
    let resumed = g.take("parent").await?;
    let children = satisfied(s.wait_children(&resumed.handle, spawn("spawn", &["a", "b", "ignored"])).await?);
    assert_eq!((children.len(), &children[0]), (2, &Member::new("a", a.id)));
    s.succeed(&resumed).await?;
    assert_eq!(g.states().await?, "completed: completed completed failed");
    Ok(())
}

pub async fn a_parent_without_children_does_not_wait(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    assert_eq!(satisfied(s.wait_children(&task.handle, spawn("spawn", &[])).await?), []);
    s.succeed(&task).await?;
    Ok(())
}

pub async fn no_ending_of_a_child_leaves_its_parent_waiting(s: &Store) -> Verdict {
    let parent = s.start(job_of("parent")).await?;
    let mut children = spawn("spawn", &["failed", "cancelled", "crashed", "expired"]);
    children.children[2].execution.max_reclaims = Some(0);
    children.children[3].execution.deadline_at = Some(at(HOUR));
    s.wait_children(&parent.handle, children).await?;
    let g = Graph { s, id: FlowId::from_bytes(*parent.id.as_bytes()) };
    g.fail("failed").await?;
    s.cancel_execution(g.take("cancelled").await?.id, "stop").await?;
    g.take("crashed").await?;
    s.pass(HOUR - 1).await?;
    assert_eq!(g.states().await?, "running: suspended failed cancelled failed waiting");
    s.pass(1).await?;
    g.fail("parent").await?;
    assert_eq!(g.states().await?, "failed: failed failed cancelled failed expired");
    Ok(())
}

pub async fn parents_that_fill_every_slot_let_their_children_run(s: &Store) -> Verdict {
    s.create_quota_policy(cap(2)).await?;
    s.submit_all([capped(), capped()]).await?;
    for parent in s.take_all().await? {
        let child = NewMember::new("child", NewExecution::new("child").quota(QuotaRef::new("quota")));
        s.wait_children(&parent.handle, Spawn::new("spawn", vec![child])).await?;
    }
    for kind in ["child", "job"] {
        let tasks = s.take_all().await?;
        assert_eq!(tasks.iter().map(|task| &task.kind).collect::<Vec<_>>(), [kind, kind]);
        s.succeed_all(&tasks).await?;
    }
    Ok(())
}

pub async fn a_cancelled_parent_takes_its_descendants_with_it(s: &Store) -> Verdict {
    let (g, parent) = family(s, &["a", "b"]).await?;
    s.wait_children(&g.take("a").await?.handle, spawn("spawn", &["grandchild"])).await?;
    let grandchild = g.take("grandchild").await?;
    g.complete("b").await?;
    s.cancel_execution(parent.id, "stop").await?;
    assert_eq!(g.states().await?, "failed: cancelled cancelled completed cancelled");
    refused(s.succeed(&grandchild).await, "stale_lease");
    Ok(())
}

pub async fn a_member_spawns_in_rounds_and_holds_its_downstream_meanwhile(s: &Store) -> Verdict {
    let g = Graph::submit(s, [member("parent", &[]), member("next", &["parent"])]).await?;
    for round in ["first", "second"] {
        suspended(s.wait_children(&g.take("parent").await?.handle, spawn(round, &["child"])).await?);
        g.fail("child").await?;
    }
    assert_eq!(g.states().await?, "running: waiting blocked failed failed");
    g.complete("parent").await?;
    g.complete("next").await?;
    assert_eq!(g.flow().await?.state, FlowState::Completed);
    Ok(())
}

pub async fn a_replayed_child_is_waited_for_again(s: &Store) -> Verdict {
    let (g, _) = family(s, &["a", "b"]).await?;
    let a = g.take("a").await?;
    s.give_up(&a).await?;
    s.replay_execution(a.id, None).await?;
    g.complete("b").await?;
    assert_eq!(g.states().await?, "running: suspended waiting completed");
    g.complete("a").await?;
    g.complete("parent").await?;
    Ok(())
}

pub async fn a_bad_spawn_leaves_nothing_and_keeps_the_lease(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let before = s.stored().await;
    for (bad, code) in [
        (member("fine", &[]), "invalid_input"),
        (member("odd", &["fine"]), "invalid_input"),
        (NewMember::new("odd", loose_job().budget("absent")), "invalid_input"),
        (NewMember::new("odd", loose_job().id(task.id)), "conflict"),
    ] {
        refused(s.wait_children(&task.handle, Spawn::new("spawn", vec![member("fine", &[]), bad])).await, code);
    }
    assert_eq!(s.stored().await, before);
    s.succeed(&task).await?;
    Ok(())
}

pub async fn a_child_that_ends_in_the_claim_that_leases_its_parent_is_counted(s: &Store) -> Verdict {
    let parent = s.start(job_of("parent").priority(1)).await?;
    let child = NewMember::new("child", loose_job().deadline_at(at(SECOND)));
    s.wait_children(&parent.handle, Spawn::new("spawn", vec![child])).await?;
    let child = s.take().await?;
    s.give_up(&child).await?;
    s.replay_execution(child.id, None).await?;
    s.advance(SECOND);
    let resumed = s.take_all().await?.remove(0);
    satisfied(s.wait_children(&resumed.handle, spawn("spawn", &[])).await?);
    Ok(())
}
