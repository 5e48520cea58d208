//! Cancelling a flow.

use super::{Graph, joined, numbered};
use crate::prelude::*;

/// A flow with a completed, a running, a waiting and a blocked member, and the running one's lease.
async fn under_way(s: &Store) -> Result<(Graph<'_>, Claimed)> {
    let last = joined("blocked", &["running"], Join::AllDone);
    let g = Graph::submit(s, [member("done", &[]), member("running", &[]), member("waiting", &[]), last]).await?;
    g.complete("done").await?;
    let running = g.take("running").await?;
    Ok((g, running))
}

pub async fn cancelling_a_flow_takes_all_its_members(s: &Store) -> Verdict {
    let (g, running) = under_way(s).await?;
    let cancel = || s.cancel_flow(g.id, CancelPolicy::AllMembers, CancelWait::Indefinitely);
    assert_eq!(cancel().await?, FlowCancellation::new(FlowState::Cancelled, false));
    assert_eq!(g.states().await?, "cancelled: completed cancelled cancelled cancelled");
    assert_eq!(cancel().await?, FlowCancellation::new(FlowState::Cancelled, true));
    assert_eq!(g.flow().await?.ended_at, Some(at(0)));
    refused(s.succeed(&running).await, "stale_lease");
    refused(s.replay_execution(running.id, None).await, "flow_state");
    refused(s.add_execution_to_flow(g.id, member("late", &[])).await, "flow_state");
    Ok(())
}

pub async fn cancelling_what_is_not_running_lets_a_lease_finish(s: &Store) -> Verdict {
    let (g, running) = under_way(s).await?;
    s.cancel_flow(g.id, CancelPolicy::NotRunning, CancelWait::UpTo(LONG)).await?;
    s.ack_cancel_member(g.id, running.id).await?;
    assert_eq!(g.states().await?, "cancelled: completed active cancelled cancelled");
    assert_eq!(g.flow().await?.ended_at, None);
    s.succeed(&running).await?;
    assert_eq!(g.states().await?, "cancelled: completed completed cancelled cancelled");
    assert!(g.flow().await?.ended_at.is_some());
    Ok(())
}

pub async fn a_spared_member_that_gives_its_lease_up_does_not_run_again(s: &Store) -> Verdict {
    let (g, running) = under_way(s).await?;
    s.cancel_flow(g.id, CancelPolicy::NotRunning, CancelWait::Indefinitely).await?;
    s.retry(&running).await?;
    assert!(s.idle().await?);
    assert_eq!(g.states().await?, "cancelled: completed cancelled cancelled cancelled");
    Ok(())
}

pub async fn cancelling_only_the_flow_lets_its_members_run_on(s: &Store) -> Verdict {
    let (g, running) = under_way(s).await?;
    s.cancel_flow(g.id, CancelPolicy::FlowOnly, CancelWait::Indefinitely).await?;
    s.succeed(&running).await?;
    g.complete("waiting").await?;
    g.complete("blocked").await?;
    assert_eq!(g.states().await?, "cancelled: completed completed completed completed");
    assert!(g.flow().await?.ended_at.is_some());
    Ok(())
}

pub async fn a_cancelled_draft_leaves_no_member_blocked_whatever_the_policy(s: &Store) -> Verdict {
    for policy in CancelPolicy::ALL {
        let g = Graph { s, id: s.create_flow(NewFlow::new()).await? };
        s.add_execution_to_flow(g.id, member("a", &[])).await?;
        s.cancel_flow(g.id, *policy, CancelWait::Indefinitely).await?;
        assert_eq!(g.states().await?, "cancelled: cancelled", "{policy}");
    }
    Ok(())
}

pub async fn cancelling_an_ended_flow_changes_nothing(s: &Store) -> Verdict {
    let g = Graph::submit(s, [member("a", &[])]).await?;
    refused(s.ack_cancel_member(g.id, g.member("a").await?).await, "flow_state");
    g.complete("a").await?;
    let found = s.cancel_flow_header(g.id, CancelPolicy::AllMembers).await?;
    assert_eq!(
        (found, g.states().await?),
        (FlowCancellation::new(FlowState::Completed, true), "completed: completed".into())
    );
    Ok(())
}

pub async fn no_member_is_claimed_after_the_flip_and_maintenance_finishes_the_job(s: &Store) -> Verdict {
    let g = Graph::submit(s, numbered(2_500, |_, name| NewMember::new(name, loose_job()))).await?;
    let (granted, acked, last) = (g.member("2497").await?, g.member("2498").await?, g.member("2499").await?);
    s.maintain_until_idle().await?;
    let grant = s.issue_claim_grant(granted, &claimant("w")).await?;
    s.cancel_flow(g.id, CancelPolicy::AllMembers, CancelWait::No).await?;
    assert!(matches!(s.claim_execution(&grant, &claimant("w")).await, Err(EngineError::State { .. })));
    refused(s.issue_claim_grant(last, &claimant("w")).await, "not_eligible");
    for _ in 0..2 {
        s.ack_cancel_member(g.id, acked).await?;
        assert_eq!(s.state(acked).await?, State::Cancelled);
    }
    assert_eq!(s.try_claim(&request().max(10)).await?.tasks, []);
    s.maintain_until_idle().await?;
    let flow = g.flow().await?;
    assert_eq!((flow.counts, flow.ended_at), (FlowCounts::new().cancelled(2_500), Some(at(0))));
    Ok(())
}
