//! What operators do to executions and lanes.

use crate::prelude::*;

pub async fn an_operator_cancels_work_in_every_unfinished_state(s: &Store) -> Verdict {
    let (running, sleeping) = (s.start(job()).await?, s.start(job()).await?);
    s.suspend(&sleeping.handle, wait_for("never").timeout_ms(MINUTE)).await?;
    let mut work = s.submit_all([job(), job().delay_ms(MINUTE), job(), job()]).await?;
    s.block_route(work[2]).await?;
    let grant = s.issue_claim_grant(work[3], &claimant("w")).await?;
    work.extend([running.id, sleeping.id]);
    for id in work {
        s.cancel_execution(id, "first").await?;
        s.cancel_execution(id, "second").await?;
        let execution = s.get(id).await?;
        assert_eq!(execution.error.map(|error| error.message), Some("first".into()));
        assert_eq!((execution.reason, execution.run_at, execution.lease, execution.wait), (None, None, None, None));
    }
    refused(s.succeed(&running).await, "stale_lease");
    refused(s.claim_execution(&grant, &claimant("w")).await, "invalid_claim_grant");
    s.announce().await?;
    s.pass(HOUR).await?;
    assert!(s.idle().await?);
    assert_eq!(s.counts().await?, [(State::Cancelled, 6)]);
    Ok(())
}

pub async fn a_running_handler_hears_at_once_that_its_lease_is_gone(s: &Store) -> Verdict {
    let (other, mut hints) = (s.connect().await, s.hints().subscribe());
    let (cancelled, revoked) = (s.start(job()).await?, s.start(job()).await?);
    let heard = hinted(&mut hints, Hint::LeaseLost(cancelled.id));
    while_waiting(heard, other.cancel_execution(cancelled.id, "stop")).await.1?;
    other.revoke_lease(revoked.id).await?;
    hinted(&mut hints, Hint::LeaseLost(revoked.id)).await;
    Ok(())
}

pub async fn control_is_refused_where_the_state_does_not_allow_it(s: &Store) -> Verdict {
    let done = s.start(job()).await?;
    s.succeed(&done).await?;
    refused(s.cancel_execution(done.id, "late").await, "finished");
    refused(s.change_priority(done.id, 1).await, "finished");
    let waiting = s.submit(job()).await?;
    refused(s.revoke_lease(waiting).await, "not_active");
    refused(s.replay_execution(waiting, None).await, "not_finished");
    refused(s.resume_execution(waiting).await, "not_suspended");
    Ok(())
}

pub async fn a_changed_priority_reorders_work_wherever_it_is(s: &Store) -> Verdict {
    let running = s.start(job()).await?;
    let work = s.submit_all([job(), job(), job(), job().delay_ms(SECOND)]).await?;
    for (id, priority) in [(work[0], -1), (work[2], 1), (work[3], 2), (running.id, -2)] {
        s.change_priority(id, priority).await?;
    }
    s.retry(&running).await?;
    s.pass(SECOND).await?;
    assert_eq!(ids(&s.take_all().await?), [work[3], work[2], work[1], work[0], running.id]);
    Ok(())
}

pub async fn a_revoked_lease_counts_as_neither_failure_nor_crash(s: &Store) -> Verdict {
    let task = s.start(job().retry(RetryPolicy::new().max_attempts(1)).max_reclaims(0)).await?;
    s.revoke_lease(task.id).await?;
    refused(s.succeed(&task).await, "stale_lease");
    assert_eq!(s.take().await?.handle.kind(), HandleKind::Reclaimed);
    let attempts = [(AttemptKind::Initial, Some(AttemptOutcome::Revoked)), (AttemptKind::Reclaim, None)];
    assert_eq!((s.attempts(task.id).await?, s.get(task.id).await?.reclaims), (attempts.to_vec(), 0));
    Ok(())
}

pub async fn replay_reopens_an_execution_with_fresh_retries_and_keeps_its_history(s: &Store) -> Verdict {
    let id = s.submit(job().payload("input").retry(RetryPolicy::new().max_attempts(2))).await?;
    for round in 0..2 {
        assert_eq!(s.retry(&s.take().await?).await?.state, State::Waiting, "round {round}");
        assert_eq!(s.retry(&s.take().await?).await?.state, State::Failed);
        s.replay_execution(id, None).await?;
        let reopened = s.get(id).await?;
        assert_eq!((reopened.state, reopened.error, reopened.ended_at), (State::Waiting, None, None));
    }
    let task = s.take().await?;
    assert_eq!((task.attempt, &task.payload), (4, &bytes("input")));
    use AttemptKind::*;
    let kinds: Vec<_> = s.attempts(id).await?.into_iter().map(|(kind, _)| kind).collect();
    assert_eq!(kinds, [Initial, Retry, Replay, Retry, Replay]);
    Ok(())
}

pub async fn replay_drops_the_old_result_a_passed_deadline_and_the_pending_trim(s: &Store) -> Verdict {
    let task = s.start(job().deadline_at(at(MINUTE))).await?;
    s.succeed(&task).await?;
    s.pass(HOUR).await?;
    s.replay_execution(task.id, None).await?;
    s.pass(30 * DAY).await?;
    let info = s.info(task.id).await?;
    assert_eq!((info.execution.state, info.execution.deadline_at, info.result), (State::Waiting, None, None));
    s.give_up(&s.take().await?).await?;
    assert_eq!(s.get_execution_result(task.id).await?, None);
    Ok(())
}

pub async fn replay_takes_the_unique_key_again(s: &Store) -> Verdict {
    let work = || loose_job().unique_key("key");
    let first = s.start(work()).await?;
    s.give_up(&first).await?;
    let second = s.start(work()).await?;
    refused(s.replay_execution(first.id, None).await, "conflict");
    s.succeed(&second).await?;
    s.replay_execution(first.id, None).await?;
    assert_eq!(s.submit(work()).await?, first.id);
    Ok(())
}

pub async fn a_filter_cancels_or_replays_only_what_matches(s: &Store) -> Verdict {
    let done = s.start(job()).await?;
    s.succeed(&done).await?;
    s.submit_all((0..5).map(scattered_job).chain([job_of("other")])).await?;
    let query = ExecutionQuery::new().kind("job");
    assert_eq!(s.cancel_matching(&query, "bulk").await?, BulkOutcome::new().changed(5).passed_over(1));
    assert_eq!(s.counts().await?, [(State::Waiting, 1), (State::Completed, 1), (State::Cancelled, 5)]);
    assert_eq!(s.replay_matching(&query.state(State::Cancelled)).await?, BulkOutcome::new().changed(5));
    assert_eq!(s.counts().await?, [(State::Waiting, 6), (State::Completed, 1)]);
    Ok(())
}

pub async fn a_paused_lane_holds_claims_and_nothing_else(s: &Store) -> Verdict {
    let (other, running) = (s.connect().await, s.start(job()).await?);
    other.set_lane_paused("default", true).await?;
    let held = s.submit_all((0..5).map(scattered_job)).await?;
    s.submit(job().lane("other")).await?;
    assert!(s.idle().await?);
    assert_eq!(s.status(held[1]).await?, (State::Waiting, Some(Reason::Paused)));
    assert_eq!(s.claim_for_worker(&request()).await?, None);
    assert_eq!(s.scan_eligible_executions(&request()).await?, []);
    refused(s.issue_claim_grant(held[1], &claimant("w")).await, "not_eligible");
    assert_eq!(s.drain(ClaimRequest::new("other", "w")).await?.len(), 1);
    s.succeed(&running).await?;
    other.set_lane_paused("default", false).await?;
    assert_eq!(sorted(ids(&s.take_all().await?)), sorted(held));
    Ok(())
}
