//! Maintenance, retention and damaged records.

use crate::prelude::*;

pub async fn maintenance_says_when_it_is_next_due_and_how_late_it_was(s: &Store) -> Verdict {
    assert_eq!(s.maintain().await?.handled, 0);
    let id = s.submit(job().delay_ms(500)).await?;
    assert_eq!(s.maintain_until_idle().await?.last().and_then(|pass| pass.next_due_ms), Some(500));
    s.advance(700);
    assert_eq!(s.state(id).await?, State::Delayed, "time alone does nothing");
    let passes = s.maintain_until_idle().await?;
    assert_eq!(passes.iter().map(|pass| pass.handled).sum::<u32>(), 1);
    assert_eq!(passes.iter().map(|pass| pass.lag_ms).max(), Some(200));
    Ok(())
}

pub async fn racing_maintenance_handles_each_thing_once(s: &Store) -> Verdict {
    let other = s.connect().await;
    s.submit_all((0..60).map(scattered_job)).await?;
    s.take_all().await?;
    let cursor = s.cursor().await?;
    s.advance(LEASE);
    tokio::try_join!(s.maintain(), other.maintain(), s.maintain(), other.maintain())?;
    s.maintain_until_idle().await?;
    assert_eq!((s.events_after(&cursor).await?.len(), s.counts().await?), (60, vec![(State::Waiting, 60)]));
    Ok(())
}

pub async fn twenty_thousand_leases_that_expire_at_once_are_recovered_in_bounded_passes(s: &Store) -> Verdict {
    let mut handles = Vec::new();
    for _ in 0..2 {
        s.submit_all((0..limits::BATCH).map(|_| job())).await?;
        handles.extend(drain(&**s, request().max(limits::BATCH as u32)).await?.into_iter().map(|task| task.handle));
    }
    assert!(s.renew_batch(&handles[..limits::BATCH]).await?.iter().all(Result::is_ok));
    s.advance(LEASE);
    assert!(s.maintain_until_idle().await?.iter().all(|pass| pass.handled < 20_000));
    assert_eq!(s.counts().await?, [(State::Waiting, 20_000)]);
    Ok(())
}

pub async fn a_backlog_of_trimming_holds_up_no_timer(s: &Store) -> Verdict {
    s.submit_all((0..1_050).map(|_| job())).await?;
    let tasks = s.drain(request().max(limits::BATCH as u32)).await?;
    let frames = || FrameBatch::new(vec![NewFrame::new(""); 40]);
    super::limits::many(tasks.len(), |index| s.append_frames(&tasks[index].handle, frames())).await?;
    s.succeed_all(&tasks).await?;
    s.advance(DAY);
    s.maintain().await?;
    s.maintain().await?;
    let delayed = s.submit(job().delay_ms(SECOND)).await?;
    s.put_schedule(Schedule::new("tick", loose_job()).every_ms(SECOND)).await?;
    s.advance(SECOND);
    s.maintain().await?;
    assert_eq!(s.state(delayed).await?, State::Waiting);
    assert!(s.get_schedule("tick").await?.is_some_and(|status| status.last_tick.is_some()));
    s.maintain_until_idle().await?;
    assert_eq!(s.counts().await?, [(State::Waiting, 2)]);
    Ok(())
}

pub async fn completed_work_is_kept_a_day_and_other_endings_a_week(s: &Store) -> Verdict {
    let waiting = s.submit(job().lane("other")).await?;
    s.succeed(&s.start(job()).await?).await?;
    s.give_up(&s.start(job()).await?).await?;
    s.pass(DAY - 1).await?;
    assert_eq!(s.counts().await?, [(State::Completed, 1), (State::Failed, 1)]);
    s.pass(1).await?;
    s.pass(6 * DAY - 1).await?;
    assert_eq!(s.counts().await?, [(State::Failed, 1)]);
    s.pass(1).await?;
    assert_eq!(s.find(ExecutionQuery::new()).await?, [waiting]);
    Ok(())
}

pub async fn a_changed_retention_applies_everywhere_to_what_has_already_finished(s: &Store) -> Verdict {
    let other = s.connect().await;
    assert_eq!(s.read_retention().await?, Retention::new());
    let work = || loose_job().idempotency_key("key");
    s.give_up(&s.start(work()).await?).await?;
    s.succeed(&s.start(scattered_job(3)).await?).await?;
    s.pass(MINUTE).await?;
    refused(other.set_retention(Retention::new().events_ms(u64::MAX)).await, "invalid_input");
    let retention = Retention::new().completed_ms(30 * DAY).other_ms(MINUTE);
    other.set_retention(retention).await?;
    assert_eq!(s.read_retention().await?, retention);
    s.maintain_until_idle().await?;
    assert!(!s.create_execution(work()).await?.duplicate, "a key goes with its execution");
    s.pass(29 * DAY).await?;
    assert_eq!(s.counts().await?, [(State::Waiting, 1), (State::Completed, 1)]);
    Ok(())
}

pub async fn members_are_kept_while_their_flow_is_unfinished_and_go_with_it(s: &Store) -> Verdict {
    let flow = s.submit_flow(FlowGraph::new(vec![member("a", &[]), member("b", &["a"])])).await?;
    s.succeed(&s.take().await?).await?;
    s.pass(30 * DAY).await?;
    s.give_up(&s.take().await?).await?;
    s.pass(7 * DAY - 1).await?;
    assert_eq!(s.get_execution_result(flow.members[0].id).await?, Some(bytes("done")));
    s.pass(1).await?;
    assert_eq!((s.describe_flow(flow.id).await?, s.find(ExecutionQuery::new()).await?), (None, vec![]));
    Ok(())
}

/// Hangs one of everything on a running execution.
async fn use_every_feature(s: &Store, task: &Claimed) -> Result<()> {
    let handle = &task.handle;
    s.record_step(handle, "step", bytes("value")).await?;
    s.progress(handle, Progress::new().percent(1)).await?;
    s.change_tags(task.id, TagChange::new().set([("first", "changed"), ("second", "")])).await?;
    let modes = [FrameMode::Durable, FrameMode::Summary, FrameMode::BestEffort { ttl_ms: 365 * DAY }];
    s.append_frames(handle, FrameBatch::new(modes.map(|mode| NewFrame::new("{}").mode(mode)).to_vec())).await?;
    let token = s.create_waitpoint(handle, NewWaitpoint::new("go").expires_in_ms(365 * DAY)).await?;
    s.deliver_signal(&token, NewSignal::new().payload("yes").idempotency_key("once")).await?;
    s.signal_execution(task.id, signal("unread")).await?;
    s.suspend(handle, wait_for("go")).await?;
    s.reserve_budget(handle, Reservation::new("unsettled", tokens(1))).await?;
    s.report_usage(handle, Usage::new(tokens(1)).dedup_key(task.id.to_string())).await.map(drop)
}

pub async fn storage_returns_to_its_empty_size(s: &Store) -> Verdict {
    s.create_budget(budget(1_000)).await?;
    s.create_quota_policy(cap(9).rate(Rate::new(99, HOUR)).per_key(true)).await?;
    s.report_usage_admin("budget", Usage::new(tokens(1))).await?;
    let empty = s.stored().await;
    s.announce().await?;
    for way in 0..6 {
        let key = way.to_string();
        let work = loose_job().payload("input").tags([("first", "")]).unique_key(&key).idempotency_key(&key);
        let work = work.idempotency_window_ms(10 * DAY).quota(QuotaRef::new("quota").key(&key)).budget("budget");
        s.retry(&s.start(work.max_reclaims(0).deadline_at(s.time().plus_ms(HOUR))).await?).await?;
        let task = s.take().await?;
        use_every_feature(s, &task).await?;
        match way {
            0 => s.succeed(&task).await.map(drop),
            1 => s.give_up(&task).await.map(drop),
            2 => s.cancel_execution(task.id, "stop").await,
            3 => s.suspend(&task.handle, wait_for("never").timeout_ms(365 * DAY)).await.map(drop),
            4 => s.pass(LEASE).await,
            _ => s.wait_children(&task.handle, spawn("spawn", &["child"])).await.map(drop),
        }?;
    }
    s.submit(loose_job().debounce(Debounce::new("burst", DAY))).await?;
    s.block_route(s.submit(job().lane("parked")).await?).await?;
    s.issue_claim_grant(s.submit(capped()).await?, &claimant("w")).await?;
    let flow = s.submit_flow(FlowGraph::new(vec![member("a", &[]), member("b", &["a"])])).await?;
    s.cancel_execution(flow.members[0].id, "skips the other").await?;
    s.add_execution_to_flow(s.create_flow(NewFlow::new()).await?, member("abandoned", &[])).await?;
    s.put_schedule(Schedule::new("hourly", loose_job()).every_ms(HOUR)).await?;
    s.pass(HOUR).await?;
    s.delete_schedule("hourly").await?;
    s.cancel_matching(&ExecutionQuery::new(), "the rest").await?;
    assert_ne!(s.stored().await, empty);
    // Trimming writes events of its own, which then have to age too.
    for _ in 0..3 {
        s.pass(8 * DAY).await?;
    }
    assert_eq!(s.stored().await, empty);
    assert_eq!(s.list_lanes(PageRequest::new()).await?.items, []);
    Ok(())
}

pub async fn a_damaged_record_is_corruption_and_never_a_partial_result(s: &Store) -> Verdict {
    let flow = s.submit_flow(FlowGraph::new(vec![member("a", &[]), member("b", &["a"])])).await?;
    let (a, b) = (flow.members[0].id, flow.members[1].id);
    s.damage(a).await;
    refused_naming(s.describe_execution(a).await, "corruption", &[&a.to_string()]);
    refused(s.read_execution_info(a).await, "corruption");
    refused(s.read_upstream(b, PageRequest::new()).await, "corruption");
    refused(s.list_flow_members(flow.id, PageRequest::new()).await, "corruption");
    assert_eq!(s.state(b).await?, State::Blocked);
    Ok(())
}

pub async fn maintenance_sets_a_damaged_record_aside_and_goes_on(s: &Store) -> Verdict {
    let work = s.submit_all((0..3).map(|_| job().delay_ms(SECOND))).await?;
    s.damage(work[1]).await;
    s.advance(SECOND);
    let reported: Vec<_> = s.maintain_until_idle().await?.into_iter().flat_map(|pass| pass.set_aside).collect();
    assert!(reported.len() == 1 && reported[0].contains(&work[1].to_string()), "{reported:?}");
    assert_eq!(s.state(work[1]).await?, State::Failed);
    assert_eq!(s.counts().await?, [(State::Waiting, 2), (State::Failed, 1)]);
    assert_eq!(ids(&s.take_all().await?), [work[0], work[2]]);
    Ok(())
}

pub async fn a_claim_sets_a_damaged_record_aside_and_goes_on(s: &Store) -> Verdict {
    let work = s.submit_all([job(), job()]).await?;
    s.damage(work[0]).await;
    assert_eq!(s.take().await?.id, work[1]);
    assert_eq!(s.state(work[0]).await?, State::Failed);
    assert_eq!(s.counts().await?, [(State::Active, 1), (State::Failed, 1)]);
    Ok(())
}

pub async fn a_damaged_record_fails_only_its_own_item_of_a_batch(s: &Store) -> Verdict {
    let tasks = [s.start(job()).await?, s.start(job()).await?];
    s.damage(tasks[0].id).await;
    let batch = tasks.iter().map(|task| Finish::new(task.handle.clone(), Ending::Complete(Bytes::new())));
    let answers = s.finish_batch(batch.collect()).await?;
    let answers: Vec<_> = answers.iter().map(|answer| answer.as_ref().err().map(EngineError::code)).collect();
    assert_eq!(answers, [Some("corruption"), None]);
    Ok(())
}

pub async fn a_damaged_record_does_not_keep_its_unique_key(s: &Store) -> Verdict {
    let work = || loose_job().unique_key("key");
    s.damage(s.start(work()).await?.id).await;
    s.pass(LEASE).await?;
    s.start(work()).await?;
    Ok(())
}

pub async fn cancelling_sets_aside_a_damaged_record_that_nothing_else_would_meet(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    s.suspend(&task.handle, wait_for("never")).await?;
    s.damage(task.id).await;
    s.cancel_execution(task.id, "it is damaged").await?;
    assert_eq!(s.find(ExecutionQuery::new().state(State::Failed)).await?, [task.id]);
    refused(s.replay_execution(task.id, None).await, "not_eligible");
    Ok(())
}

pub async fn a_damaged_member_leaves_nothing_waiting_for_it(s: &Store) -> Verdict {
    let flow = s.submit_flow(FlowGraph::new(vec![member("a", &[]), member("b", &["a"])])).await?;
    s.damage(s.take().await?.id).await;
    s.pass(LEASE).await?;
    assert_eq!(s.state(flow.members[1].id).await?, State::Skipped);
    assert_eq!(s.describe_flow(flow.id).await?.map(|flow| flow.state), Some(FlowState::Failed));
    Ok(())
}
