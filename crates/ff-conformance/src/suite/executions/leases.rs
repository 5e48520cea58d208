//! Fencing, renewal, and what follows a lost lease.

use ff_core::codec::handle::{self, BackendTag};

use crate::prelude::*;

/// Asserts that every write through `handle` fails with `code`.
async fn assert_fenced(s: &Store, handle: &Handle, code: &str) {
    refused(s.renew(handle).await, code);
    refused(s.progress(handle, Progress::new().percent(1)).await, code);
    refused(s.record_step(handle, "late", bytes("late")).await, code);
    refused(s.append_frame(handle, NewFrame::new("late")).await, code);
    refused(s.create_waitpoint(handle, NewWaitpoint::new("late")).await, code);
    refused(s.reserve_budget(handle, Reservation::new("late", tokens(1))).await, code);
    refused(s.report_usage(handle, Usage::new(tokens(1))).await, code);
    refused(s.suspend(handle, wait_for("late")).await, code);
    refused(s.wait_children(handle, spawn("late", &["late"])).await, code);
    refused(s.complete(handle, bytes("late")).await, code);
    refused(s.fail(handle, Failure::new("late")).await, code);
    refused(s.cancel(handle, "late").await, code);
    refused(s.delay(handle, When::AfterMs(1)).await, code);
    refused(s.finish(handle, Ending::Release).await, code);
}

/// `original` with another fence, under the same backend's tag.
fn refenced(original: &Handle, change: impl FnOnce(&mut Fence)) -> Result<Handle> {
    let (mut fence, (_, backend)) = (original.fence()?, handle::decode(original.as_bytes())?);
    change(&mut fence);
    Ok(Handle::issue(backend, HandleKind::Fresh, fence, 9, HOUR, "another lane", "another worker"))
}

pub async fn renewal_extends_a_lease_by_its_length(s: &Store) -> Verdict {
    let id = s.submit(job()).await?;
    let task = s.drain(request().lease_ms(SECOND)).await?.remove(0);
    assert_eq!(s.get(id).await?.lease, Some(Lease::new("worker", 1, at(SECOND))));
    for _ in 0..21 {
        s.pass(SECOND - 1).await?;
        assert_eq!(s.renew(&task.handle).await?, Renewed::new(s.time().plus_ms(SECOND), 1));
    }
    s.succeed(&task).await?;
    assert_eq!(s.attempts(id).await?, [(AttemptKind::Initial, Some(AttemptOutcome::Completed))]);
    Ok(())
}

pub async fn an_expired_lease_refuses_every_write_before_anyone_takes_over(s: &Store) -> Verdict {
    s.create_budget(budget(10)).await?;
    let task = s.start(job().budget("budget")).await?;
    s.advance(LEASE);
    assert_fenced(s, &task.handle, "lease_expired").await;
    assert_eq!(s.state(task.id).await?, State::Active);
    Ok(())
}

pub async fn a_worker_that_was_taken_over_can_write_nothing_and_frees_no_slot(s: &Store) -> Verdict {
    s.create_budget(budget(10)).await?;
    s.create_quota_policy(cap(1)).await?;
    let first = s.start(capped().budget("budget")).await?;
    s.submit(capped()).await?;
    s.pass(LEASE).await?;
    let second = s.take().await?;
    let before = (s.info(first.id).await?, s.stored().await);
    assert_fenced(s, &first.handle, "stale_lease").await;
    assert_eq!((s.info(first.id).await?, s.stored().await), before);
    assert!(s.idle().await?);
    let (old, new) = (first.handle.fence()?, second.handle.fence()?);
    assert!(old.attempt_id != new.attempt_id && old.lease_id != new.lease_id && old.lease_epoch < new.lease_epoch);
    s.succeed(&second).await?;
    assert_eq!(s.take_all().await?.len(), 1);
    Ok(())
}

pub async fn each_part_of_the_fence_is_checked_and_nothing_else_is_trusted(s: &Store) -> Verdict {
    s.create_budget(budget(10)).await?;
    let task = s.start(job().budget("budget")).await?;
    assert_fenced(s, &refenced(&task.handle, |fence| fence.attempt_id ^= 1)?, "stale_lease").await;
    assert_fenced(s, &refenced(&task.handle, |fence| fence.lease_id ^= 1)?, "stale_lease").await;
    assert_fenced(s, &refenced(&task.handle, |fence| fence.lease_epoch += 1)?, "stale_lease").await;
    assert_fenced(s, &refenced(&task.handle, |fence| fence.execution_id = new_id())?, "not_found").await;
    let same_fence = refenced(&task.handle, |_| ())?;
    assert_eq!(s.renew(&same_fence).await?.expires_at, at(LEASE));
    s.complete(&same_fence, Bytes::new()).await?;
    assert_eq!(s.info(task.id).await?.attempts[0].worker, "worker");
    assert_eq!(s.counts().await?, [(State::Completed, 1)]);
    Ok(())
}

pub async fn a_damaged_or_foreign_handle_is_refused(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let whole = task.handle.as_bytes();
    for damaged in [b"junk".to_vec(), whole[..whole.len() - 1].to_vec(), [whole, &[0]].concat()] {
        assert_fenced(s, &Handle::from_bytes(HandleKind::Fresh, damaged), "corruption").await;
    }
    let (fields, own) = handle::decode(whole).map_err(EngineError::from)?;
    let other = if own == BackendTag::Postgres { BackendTag::Sqlite } else { BackendTag::Postgres };
    assert_fenced(s, &Handle::from_bytes(HandleKind::Fresh, handle::encode(other, &fields)), "invalid_input").await;
    s.succeed(&task).await?;
    Ok(())
}

pub async fn each_item_of_a_batch_has_its_own_answer(s: &Store) -> Verdict {
    s.submit_all((0..4).map(scattered_job)).await?;
    let mut handles: Vec<_> = s.take_all().await?.into_iter().map(|task| task.handle).collect();
    s.revoke_lease(handles[1].fence()?.execution_id).await?;
    handles.insert(2, Handle::from_bytes(HandleKind::Fresh, "junk"));
    handles.push(handles[0].clone());
    let expected = [None, Some("stale_lease"), Some("corruption"), None, None, None];
    let renewed = s.renew_batch(&handles).await?;
    assert_eq!(renewed.iter().map(|answer| answer.as_ref().err().map(EngineError::code)).collect::<Vec<_>>(), expected);
    let mut batch: Vec<_> =
        handles.into_iter().map(|handle| Finish::new(handle, Ending::Complete(bytes("x")))).collect();
    batch[3].ending = Ending::Delay(When::AfterMs(u64::MAX));
    let finished = s.finish_batch(batch).await?;
    let codes: Vec<_> = finished.iter().map(|answer| answer.as_ref().err().map(EngineError::code)).collect();
    assert_eq!(codes, [None, Some("stale_lease"), Some("corruption"), Some("invalid_input"), None, None]);
    assert_eq!(s.counts().await?, [(State::Waiting, 1), (State::Active, 1), (State::Completed, 2)]);
    assert!(s.renew_batch(&[]).await?.is_empty() && s.finish_batch(Vec::new()).await?.is_empty());
    Ok(())
}

pub async fn progress_is_overwritten_and_is_no_frame(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    s.progress(&task.handle, Progress::new().percent(10).message("first")).await?;
    s.progress(&task.handle, Progress::new().percent(100)).await?;
    refused(s.progress(&task.handle, Progress::new().percent(101)).await, "invalid_input");
    assert_eq!(s.get(task.id).await?.progress, Some(Progress::new().percent(100)));
    assert_eq!(s.read_stream(&StreamQuery::new(task.id, 0)).await?.frames, []);
    Ok(())
}

pub async fn a_lost_lease_is_reclaimed_even_if_its_worker_restarts_under_the_same_name(s: &Store) -> Verdict {
    let task = s.start(job().retry(RetryPolicy::new().max_attempts(2))).await?;
    s.pass(LEASE - 1).await?;
    s.announce().await?;
    assert!(s.idle().await?);
    s.pass(1).await?;
    let lost = s.get(task.id).await?;
    assert_eq!((lost.state, lost.reclaims, lost.lease), (State::Waiting, 1, None));
    assert_eq!(s.retry(&s.take().await?).await?.state, State::Waiting, "the crash used no retry");
    let (crashed, failed) = (Some(AttemptOutcome::Crashed), Some(AttemptOutcome::Failed));
    assert_eq!(s.attempts(task.id).await?, [(AttemptKind::Initial, crashed), (AttemptKind::Reclaim, failed)]);
    Ok(())
}

pub async fn a_poison_job_fails_as_a_crash_loop_and_its_neighbours_complete(s: &Store) -> Verdict {
    // Fixed ids, because the jitter comes from them.
    let fixed = |index: u8| ExecutionId::from_bytes([7, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, index, 91, index, 0]);
    let work = s.submit_all((1..=4).map(|index| job().id(fixed(index)))).await?;
    let poison = work[0];
    while !s.state(poison).await?.is_final() {
        let tasks = s.drain(request().lease_ms(100)).await?;
        if !ids(&tasks).contains(&poison) {
            s.succeed_all(&tasks).await?;
        }
        s.pass(100).await?;
    }
    s.pass(MINUTE).await?;
    s.succeed_all(&s.take_all().await?).await?;
    assert_eq!(s.ending(poison).await?, (State::Failed, Some(FailureClass::CrashLoop)));
    assert_eq!(s.attempts(poison).await?.len(), 11);
    assert_eq!(s.counts().await?, [(State::Completed, 3), (State::Failed, 1)]);
    Ok(())
}

pub async fn reclaims_are_jittered_from_the_second_crash(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    s.pass(LEASE).await?;
    s.take().await?;
    s.pass(LEASE).await?;
    let execution = s.get(task.id).await?;
    let due = s.time().plus_ms(reclaim_delay_ms(task.id, 2, LEASE));
    assert_eq!((execution.state, execution.run_at), (State::Delayed, Some(due)));
    Ok(())
}

pub async fn the_attempt_timeout_ends_a_handler_that_keeps_renewing(s: &Store) -> Verdict {
    let task = s.start(job().timeout_ms(45 * SECOND).retry(RetryPolicy::new().max_attempts(2))).await?;
    s.pass(20 * SECOND).await?;
    assert_eq!(s.renew(&task.handle).await?.expires_at, at(45 * SECOND));
    s.advance(25 * SECOND);
    refused(s.renew(&task.handle).await, "lease_expired");
    s.maintain_until_idle().await?;
    assert_eq!(s.ending(task.id).await?, (State::Delayed, Some(FailureClass::Timeout)));
    s.pass(SECOND).await?;
    let second = s.drain(request().lease_ms(HOUR)).await?.remove(0);
    assert_eq!(second.expires_at, at(91 * SECOND), "each attempt has the whole timeout");
    s.pass(45 * SECOND).await?;
    assert_eq!(s.ending(task.id).await?, (State::Failed, Some(FailureClass::Timeout)));
    assert_eq!(s.get(task.id).await?.reclaims, 0);
    Ok(())
}

pub async fn the_attempt_timeout_counts_only_running_time(s: &Store) -> Verdict {
    let task = s.start(job().timeout_ms(10 * SECOND)).await?;
    s.advance(4 * SECOND);
    s.delay(&task.handle, When::AfterMs(HOUR)).await?;
    s.pass(HOUR).await?;
    assert_eq!(s.take().await?.stop_at, Some(s.time().plus_ms(6 * SECOND)));
    Ok(())
}

pub async fn a_deadline_expires_work_in_every_unfinished_state(s: &Store) -> Verdict {
    let doomed = || job().deadline_at(at(10 * SECOND));
    let (running, sleeping) = (s.start(doomed()).await?, s.start(doomed()).await?);
    assert_eq!(running.expires_at, at(10 * SECOND));
    s.suspend(&sleeping.handle, wait_for("never")).await?;
    let queued = s.submit_all([doomed(), doomed().delay_ms(HOUR), doomed()]).await?;
    s.block_route(queued[2]).await?;
    s.pass(10 * SECOND - 1).await?;
    assert!(s.counts().await?.iter().all(|(state, _)| !state.is_final()));
    s.pass(1).await?;
    assert_eq!(s.counts().await?, [(State::Expired, 5)]);
    assert_eq!(s.attempts(running.id).await?, [(AttemptKind::Initial, Some(AttemptOutcome::Expired))]);
    assert_eq!(s.attempts(sleeping.id).await?, [(AttemptKind::Initial, Some(AttemptOutcome::Expired))]);
    refused(s.succeed(&running).await, "stale_lease");
    s.announce().await?;
    s.pass(HOUR).await?;
    assert!(s.idle().await?);
    Ok(())
}
