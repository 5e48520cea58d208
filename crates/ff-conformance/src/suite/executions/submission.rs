//! Submitting work, and the keys that make a submission a duplicate.

use crate::prelude::*;

const TRACEPARENT: &str = "00-1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f-2e2e2e2e2e2e2e2e-01";

pub async fn a_submission_is_stored_as_given(s: &Store) -> Verdict {
    let retry = RetryPolicy::new().max_attempts(7).initial_ms(5).max_ms(9);
    let work = job_of("resize").lane("images").payload("input").priority(-3).tags([("tenant", "acme")]);
    let work = work.capabilities(["gpu", "arm", "gpu"]).retry(retry).max_reclaims(2).timeout_ms(HOUR);
    let id = s.submit(work.deadline_at(at(DAY)).traceparent(TRACEPARENT).tracestate("vendor=1")).await?;
    let expected = Execution::new(id, "images", "resize", State::Waiting, at(0)).reason(Reason::NoCapableWorker);
    let expected = expected.priority(-3).tags([("tenant", "acme")]).capabilities(["arm", "gpu"]).retry(retry);
    assert_eq!(s.get(id).await?, expected.max_reclaims(2).timeout_ms(HOUR).deadline_at(at(DAY)));

    let task = s.drain(ClaimRequest::new("images", "w").capabilities(["arm", "gpu"])).await?.remove(0);
    let expected = Claimed::new(task.handle.clone(), id, "images", "resize", 0, "input", at(0), at(LEASE));
    let expected = expected.stop_at(at(HOUR)).tags([("tenant", "acme")]);
    assert_eq!(task, expected.traceparent(TRACEPARENT).tracestate("vendor=1"));
    Ok(())
}

pub async fn payloads_and_results_come_back_byte_for_byte(s: &Store) -> Verdict {
    let every_byte: Bytes = (0..=255).rev().collect();
    for data in [Bytes::new(), bytes("\0"), bytes("null"), bytes("{\"a\": 1.0}"), every_byte] {
        let task = s.start(job().payload(data.clone())).await?;
        assert_eq!(task.payload, data);
        s.complete(&task.handle, data.clone()).await?;
        let info = s.info(task.id).await?;
        assert_eq!((info.payload, info.result), (data.clone(), Some(data)));
    }
    Ok(())
}

pub async fn names_are_only_text(s: &Store) -> Verdict {
    let names =
        ["a", "A", "a ", "a:b", "{a}", "*", "%", "a/../b?c#d", "'; --", "\"\\", "é", "e\u{301}", "🦀", "0", ".."];
    for name in names {
        let work = NewExecution::new(name).lane(name).tags([("key", name), (name, "")]).capabilities([name]);
        assert!(!s.create_execution(work.unique_key(name).idempotency_key(name)).await?.duplicate, "{name}");
    }
    for name in names {
        let found = s.find(ExecutionQuery::new().lane(name).kind(name).tag(TagFilter::new("key", name))).await?;
        let tasks = s.drain(ClaimRequest::new(name, name).kinds([name]).capabilities([name])).await?;
        assert_eq!((found.len(), ids(&tasks)), (1, found), "{name}");
        s.record_step(&tasks[0].handle, name, bytes(name)).await?;
        assert_eq!(s.read_steps(tasks[0].id).await?[0].name, name);
        s.set_lane_paused(name, true).await?;
        s.create_budget(Budget::new(name, [(name, Limit::new().hard(1))])).await?;
        assert_eq!(s.get_budget_status(name).await?.map(|status| status.usage), Some([(name.into(), 0)].into()));
    }
    let lanes = all_pages(|page| s.list_lanes(page)).await?;
    assert!(lanes.iter().all(|lane| lane.paused));
    assert_eq!(lanes.iter().map(|lane| lane.name.as_str()).collect::<Vec<_>>(), sorted(names));
    Ok(())
}

pub async fn delayed_work_runs_when_due_and_not_before(s: &Store) -> Verdict {
    let work = s.submit_all([job().delay_ms(MINUTE), job().run_at(at(MINUTE))]).await?;
    let delayed = s.get(work[0]).await?;
    assert_eq!((delayed.state, delayed.reason, delayed.run_at), (State::Delayed, None, Some(at(MINUTE))));
    s.pass(MINUTE - 1).await?;
    assert!(s.idle().await?);
    s.pass(1).await?;
    assert_eq!(s.get(work[0]).await?.run_at, None);
    assert_eq!(ids(&s.take_all().await?), work);
    Ok(())
}

pub async fn a_start_time_that_has_passed_is_now(s: &Store) -> Verdict {
    let work = s.submit_all([job().run_at(Timestamp::default()), job().run_at(at(0)), job().delay_ms(0)]).await?;
    assert_eq!(ids(&s.take_all().await?), work);
    Ok(())
}

pub async fn a_repeated_id_returns_the_first_execution(s: &Store) -> Verdict {
    let task = s.start(job().payload("first")).await?;
    let again = job_of("other").id(task.id).payload("second");
    assert_eq!(s.create_execution(again.clone()).await?, Submitted::new(task.id, true).other_kind(true));
    s.succeed(&task).await?;
    assert_eq!(s.create_execution(again).await?, Submitted::new(task.id, true).other_kind(true));
    assert_eq!(s.info(task.id).await?.payload, "first");
    assert_eq!(s.counts().await?, [(State::Completed, 1)]);
    Ok(())
}

pub async fn an_idempotency_key_returns_the_first_execution_within_its_window(s: &Store) -> Verdict {
    for (key, window) in [("default", None), ("short", Some(MINUTE))] {
        let work = || loose_job().lane(key).idempotency_key(key).idempotency_window_ms(window);
        let first = s.submit(work()).await?;
        assert_eq!(first.slot(), slot_for_key(key));
        s.cancel_execution(first, "over").await?;
        s.pass(window.unwrap_or(DAY) - 1).await?;
        assert_eq!(s.create_execution(work()).await?, Submitted::new(first, true));
        s.advance(1);
        let second = s.create_execution(work()).await?;
        assert!(!second.duplicate && second.id != first);
    }
    Ok(())
}

pub async fn trimming_a_former_owner_leaves_a_key_with_its_new_one(s: &Store) -> Verdict {
    let work = || loose_job().unique_key("key").idempotency_key("once");
    s.submit(work().idempotency_window_ms(MINUTE)).await?;
    s.succeed(&s.take().await?).await?;
    s.advance(HOUR);
    let second = s.submit(work()).await?;
    s.pass(DAY - HOUR).await?;
    assert_eq!(s.find(ExecutionQuery::new()).await?, [second]);
    assert_eq!(s.submit(loose_job().unique_key("key")).await?, second);
    s.cancel_execution(second, "frees the unique key").await?;
    assert_eq!(s.submit(work()).await?, second);
    Ok(())
}

pub async fn keys_belong_to_their_lane_and_their_purpose(s: &Store) -> Verdict {
    let in_lane = |lane| {
        let work = loose_job().lane(lane);
        [work.clone().idempotency_key("k"), work.clone().unique_key("k"), work.debounce(Debounce::new("k", 1))]
    };
    let submitted = s.create_executions([in_lane("one"), in_lane("two")].concat()).await?;
    assert!(submitted.iter().all(|submitted| !submitted.duplicate), "{submitted:?}");
    Ok(())
}

pub async fn a_batch_answers_in_order_and_sees_its_own_duplicates(s: &Store) -> Verdict {
    let (plain, once, unique) = (job(), loose_job().idempotency_key("once"), loose_job().unique_key("unique"));
    let burst = loose_job().debounce(Debounce::new("burst", SECOND));
    let first = [plain, once, unique, burst];
    let second = first.clone().map(|work| work.payload("second"));
    let answers = s.create_executions([first, second].concat()).await?;
    for (first, second) in answers[..4].iter().zip(&answers[4..]) {
        assert_eq!((first.duplicate, *second), (false, Submitted::new(first.id, true)));
    }
    assert_eq!(s.counts().await?, [(State::Waiting, 3), (State::Delayed, 1)]);
    assert_eq!(s.info(answers[1].id).await?.payload, "");
    assert_eq!(s.info(answers[3].id).await?.payload, "second");
    assert_eq!(s.create_executions(Vec::new()).await?, []);
    Ok(())
}

pub async fn a_batch_with_one_bad_item_writes_nothing(s: &Store) -> Verdict {
    let before = s.stored().await;
    let bad = [job().priority(1001), job().budget("missing"), job().quota(QuotaRef::new("missing")), job_of("")];
    for bad in bad {
        let batch = (0..8).map(scattered_job).chain([bad.id(new_id().in_slot(7))]);
        refused(s.submit_all(batch).await, "invalid_input");
    }
    assert_eq!(s.stored().await, before);
    Ok(())
}

pub async fn contradictory_submissions_are_refused(s: &Store) -> Verdict {
    let off_slot = new_id().in_slot(slot_for_key("key").wrapping_add(1));
    for work in [
        job().delay_ms(1).run_at(at(1)),
        loose_job().unique_key("key").debounce(Debounce::new("key", 1)),
        job().idempotency_window_ms(1),
        loose_job().id(off_slot).unique_key("key"),
        job().retry(RetryPolicy::new().max_attempts(0)),
        job().timeout_ms(0),
    ] {
        refused(s.submit(work).await, "invalid_input");
    }
    Ok(())
}

pub async fn a_unique_key_is_held_until_its_execution_ends(s: &Store) -> Verdict {
    let work = || loose_job().unique_key("key");
    let id = s.submit(work()).await?;
    assert_eq!(s.create_execution(work()).await?, Submitted::new(id, true));
    let task = s.take().await?;
    assert_eq!(s.submit(work()).await?, id);
    s.retry(&task).await?;
    assert_eq!(s.submit(work()).await?, id);
    s.succeed(&s.take().await?).await?;
    assert!(!s.create_execution(work()).await?.duplicate);
    Ok(())
}

pub async fn every_ending_frees_a_unique_key(s: &Store) -> Verdict {
    let work = || loose_job().unique_key("key");
    s.start(work().max_reclaims(0)).await?;
    s.pass(LEASE).await?;
    let cancelled = s.start(work()).await?;
    s.cancel_execution(cancelled.id, "stop").await?;
    s.start(work().deadline_at(s.time().plus_ms(SECOND))).await?;
    s.pass(SECOND).await?;
    s.give_up(&s.start(work()).await?).await?;
    s.start(work()).await?;
    let ended = [(State::Active, 1), (State::Failed, 2), (State::Cancelled, 1), (State::Expired, 1)];
    assert_eq!(s.counts().await?, ended);
    Ok(())
}

pub async fn debouncing_keeps_the_newest_payload_and_restarts_the_delay(s: &Store) -> Verdict {
    let work = |payload| loose_job().payload(payload).debounce(Debounce::new("burst", 10 * SECOND));
    let id = s.submit(work("first")).await?;
    s.pass(9 * SECOND).await?;
    assert_eq!(s.create_execution(work("second")).await?, Submitted::new(id, true));
    s.pass(9 * SECOND).await?;
    assert_eq!(s.get(id).await?.run_at, Some(at(19 * SECOND)));
    s.pass(SECOND).await?;
    assert_eq!(s.state(id).await?, State::Waiting);
    assert_eq!(s.submit(work("third")).await?, id, "it has not started, so the burst goes on");
    assert!(s.idle().await?);
    s.pass(10 * SECOND).await?;
    let task = s.take().await?;
    assert_eq!((task.id, &task.payload), (id, &bytes("third")));
    s.retry(&task).await?;
    assert_ne!(s.submit(work("fourth")).await?, id);
    assert_eq!(s.take().await?.payload, "third");
    Ok(())
}

pub async fn a_cancelled_burst_is_not_reopened(s: &Store) -> Verdict {
    let work = || loose_job().debounce(Debounce::new("burst", SECOND));
    let first = s.submit(work()).await?;
    s.cancel_execution(first, "stop").await?;
    assert_ne!(s.submit(work()).await?, first);
    assert_eq!(s.state(first).await?, State::Cancelled);
    Ok(())
}

pub async fn racing_submissions_of_a_key_make_one_execution(s: &Store) -> Verdict {
    let other = s.connect().await;
    for round in 0..5 {
        let (key, work) = (format!("key {round}"), loose_job());
        let burst = work.clone().debounce(Debounce::new(&key, SECOND));
        let mut batch = vec![job(), work.clone().idempotency_key(&key), work.unique_key(&key), burst];
        let here = s.create_executions(batch.clone());
        batch.reverse();
        let (here, there) = tokio::try_join!(here, other.create_executions(batch))?;
        for (here, there) in here.iter().zip(there.iter().rev()) {
            assert!(here.id == there.id && here.duplicate != there.duplicate, "{here:?} and {there:?}");
        }
    }
    assert_eq!(s.counts().await?, [(State::Waiting, 15), (State::Delayed, 5)]);
    Ok(())
}
