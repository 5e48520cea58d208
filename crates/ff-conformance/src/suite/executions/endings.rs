//! Giving a lease up: completing, failing, cancelling, delaying and handing back.

use crate::prelude::*;

pub async fn completing_stores_the_result_and_closes_the_attempt(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    s.advance(5);
    assert_eq!(s.complete(&task.handle, bytes("result")).await?, Finished::new(State::Completed));
    let info = s.info(task.id).await?;
    let attempt = Attempt::new(0, AttemptKind::Initial, "worker", at(0)).ended_at(at(5));
    assert_eq!((info.attempts, info.result), (vec![attempt.outcome(AttemptOutcome::Completed)], Some(bytes("result"))));
    assert_eq!((info.execution.ended_at, info.execution.lease), (Some(at(5)), None));
    s.pass(HOUR).await?;
    assert!(s.idle().await?);
    Ok(())
}

pub async fn a_handler_can_cancel_its_execution(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    assert_eq!(s.cancel(&task.handle, "not needed").await?, Finished::new(State::Cancelled));
    assert_eq!(s.get(task.id).await?.error.map(|error| error.message), Some("not needed".into()));
    assert_eq!(s.attempts(task.id).await?, [(AttemptKind::Initial, Some(AttemptOutcome::Cancelled))]);
    Ok(())
}

pub async fn a_permanent_failure_is_not_retried(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    refused(s.fail(&task.handle, Failure::new("forged").class(FailureClass::CrashLoop)).await, "invalid_input");
    assert_eq!(s.give_up(&task).await?, Finished::new(State::Failed));
    assert_eq!(s.ending(task.id).await?, (State::Failed, Some(FailureClass::Permanent)));
    Ok(())
}

pub async fn other_failures_get_three_attempts_by_default(s: &Store) -> Verdict {
    let id = s.submit(job()).await?;
    for (class, full_delay) in [(FailureClass::Transient, SECOND), (FailureClass::Timeout, 2 * SECOND)] {
        let finished = s.fail(&s.take().await?.handle, Failure::new("no").class(class)).await?;
        let delay = finished.run_at.expect("a retry is due").ms_since(s.time());
        assert!((full_delay * 4 / 5..=full_delay).contains(&delay), "{delay}");
        assert_eq!(s.status(id).await?, (State::Delayed, Some(Reason::Retry)));
        s.pass(delay - 1).await?;
        assert!(s.idle().await?);
        s.pass(1).await?;
    }
    let last = Failure::new("last").class(FailureClass::InfraCrash);
    assert_eq!(s.fail(&s.take().await?.handle, last.clone()).await?, Finished::new(State::Failed));
    let info = s.info(id).await?;
    let kept = info.attempts.iter().map(|attempt| (attempt.index, attempt.kind, attempt.error.clone().unwrap().class));
    let expected = [
        (0, AttemptKind::Initial, FailureClass::Transient),
        (1, AttemptKind::Retry, FailureClass::Timeout),
        (2, AttemptKind::Retry, FailureClass::InfraCrash),
    ];
    assert_eq!((kept.collect::<Vec<_>>(), info.execution.error), (expected.to_vec(), Some(last)));
    Ok(())
}

pub async fn retry_delays_double_up_to_their_ceiling(s: &Store) -> Verdict {
    let huge = RetryPolicy::new().initial_ms(limits::DURATION_MS / 8 + 1).max_ms(limits::DURATION_MS);
    for policy in [RetryPolicy::new().max_attempts(9), huge.max_attempts(6)] {
        let id = s.submit(job().retry(policy)).await?;
        for failures in 1..policy.max_attempts {
            let due = s.fail(&s.take().await?.handle, Failure::new("no")).await?.run_at;
            assert_eq!(due, Some(s.time().plus_ms(policy.delay_ms(id, failures))), "failure {failures}");
            s.pass(policy.max_ms).await?;
        }
        s.succeed(&s.take().await?).await?;
        assert_eq!(s.ending(id).await?, (State::Completed, None));
    }
    Ok(())
}

pub async fn a_handler_may_name_its_retry_delay_but_gains_no_attempt(s: &Store) -> Verdict {
    let task = s.start(job().retry(RetryPolicy::new().max_attempts(2))).await?;
    let ending = Ending::fail(Failure::new("busy"), Some(HOUR));
    assert_eq!(s.finish(&task.handle, ending.clone()).await?, Finished::new(State::Delayed).run_at(at(HOUR)));
    s.pass(HOUR).await?;
    assert_eq!(s.finish(&s.take().await?.handle, ending).await?, Finished::new(State::Failed));
    Ok(())
}

pub async fn error_text_may_hold_anything(s: &Store) -> Verdict {
    let text = format!("nul \0, escape \x1b[0m, quote '\", line\n, {}", String::from_utf8_lossy(b"\xff\xfe"));
    let task = s.start(job()).await?;
    s.progress(&task.handle, Progress::new().message(&text)).await?;
    s.fail(&task.handle, Failure::new(&text)).await?;
    s.cancel_execution(task.id, &text).await?;
    let info = s.info(task.id).await?;
    assert_eq!(info.attempts[0].error, Some(Failure::new(&text)));
    assert_eq!(info.execution.error.map(|error| error.message), Some(text));
    Ok(())
}

pub async fn delaying_and_handing_back_keep_the_attempt_and_use_no_retry(s: &Store) -> Verdict {
    let first = s.start(job().retry(RetryPolicy::new().max_attempts(1)).max_reclaims(0)).await?;
    assert_eq!(s.delay(&first.handle, When::At(at(HOUR))).await?, Finished::new(State::Delayed).run_at(at(HOUR)));
    assert_eq!(s.status(first.id).await?, (State::Delayed, None));
    s.pass(HOUR).await?;
    assert_eq!(s.delay(&s.take().await?.handle, When::At(at(0))).await?.state, State::Waiting);
    assert_eq!(s.finish(&s.take().await?.handle, Ending::Release).await?.state, State::Waiting);
    let last = s.drain(ClaimRequest::new("default", "another")).await?.remove(0);
    let (old, new) = (first.handle.fence()?, last.handle.fence()?);
    assert_eq!((last.handle.kind(), new.attempt_id, new.lease_epoch), (HandleKind::Resumed, old.attempt_id, 4));
    assert_eq!(s.info(first.id).await?.attempts, [Attempt::new(0, AttemptKind::Initial, "another", at(0))]);
    Ok(())
}

pub async fn a_repeated_ending_returns_its_first_outcome_and_any_other_is_refused(s: &Store) -> Verdict {
    let endings = [
        Ending::Complete(bytes("one")),
        Ending::Complete(bytes("two")),
        Ending::fail(Failure::new("no"), None),
        Ending::Cancel("stop".into()),
        Ending::Delay(When::AfterMs(HOUR)),
        Ending::Release,
    ];
    for ending in &endings {
        let task = s.start(job()).await?;
        let first = s.finish(&task.handle, ending.clone()).await?;
        let (cursor, before) = (s.cursor().await?, s.info(task.id).await?);
        s.advance(LEASE);
        assert_eq!(s.finish(&task.handle, ending.clone()).await?, first);
        for other in endings.iter().filter(|other| *other != ending) {
            refused(s.finish(&task.handle, other.clone()).await, "stale_lease");
        }
        refused(s.renew(&task.handle).await, "stale_lease");
        refused(s.suspend(&task.handle, wait_for("late")).await, "stale_lease");
        assert_eq!((s.events_after(&cursor).await?, s.info(task.id).await?), (Vec::new(), before));
    }
    Ok(())
}

pub async fn a_repeated_ending_is_harmless_after_later_leases(s: &Store) -> Verdict {
    let first = s.start(job()).await?;
    let outcome = s.retry(&first).await?;
    let second = s.take().await?;
    assert_eq!(s.retry(&first).await?, outcome);
    s.finish(&second.handle, Ending::Release).await?;
    s.succeed(&s.take().await?).await?;
    assert_eq!(s.retry(&first).await?, outcome);
    assert_eq!(s.finish(&second.handle, Ending::Release).await?.state, State::Waiting);
    assert_eq!((s.state(first.id).await?, s.attempts(first.id).await?.len()), (State::Completed, 2));
    Ok(())
}

pub async fn a_completion_racing_a_cancellation_leaves_one_ending(s: &Store) -> Verdict {
    let (other, cursor) = (s.connect().await, s.cursor().await?);
    s.submit_all((0..12).map(scattered_job)).await?;
    for task in s.take_all().await? {
        let (completed, cancelled) = tokio::join!(s.succeed(&task), other.cancel_execution(task.id, "race"));
        let codes = (completed.err().map(|error| error.code()), cancelled.err().map(|error| error.code()));
        match s.state(task.id).await? {
            State::Completed => assert_eq!(codes, (None, Some("finished"))),
            state => assert_eq!((state, codes), (State::Cancelled, (Some("stale_lease"), None))),
        }
    }
    assert_eq!(s.events_after(&cursor).await?.iter().filter(|event| event.kind == EventKind::Completion).count(), 12);
    Ok(())
}
