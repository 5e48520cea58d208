//! What a duplicate is told, what it changes in a burst, and how long an idempotency window holds.

use crate::prelude::*;

fn burst(kind: &str, window_ms: u64) -> NewExecution {
    NewExecution::new(kind).debounce(Debounce::new("42", window_ms))
}

fn once_in(window_ms: u64) -> NewExecution {
    loose_job().idempotency_key("once").idempotency_window_ms(window_ms)
}

pub async fn each_kind_has_its_own_burst_under_one_key(s: &Store) -> Verdict {
    let before = s.stored().await;
    let mail = s.create_execution(burst("mail", SECOND).payload("m1")).await?;
    let index = s.create_execution(burst("index", SECOND).payload("i1")).await?;
    assert!(!mail.duplicate && !index.duplicate);
    let again = vec![burst("mail", SECOND).payload("m2"), burst("index", SECOND).payload("i2")];
    assert_eq!(s.create_executions(again).await?, [Submitted::new(mail.id, true), Submitted::new(index.id, true)]);
    s.pass(SECOND).await?;
    let tasks = s.take_all().await?;
    let ran = sorted(tasks.iter().map(|task| (task.kind.as_str(), task.payload.clone())));
    assert_eq!(ran, [("index", bytes("i2")), ("mail", bytes("m2"))]);
    s.succeed_all(&tasks).await?;
    s.pass(DAY).await?;
    s.pass(DAY).await?;
    assert_eq!(s.stored().await, before, "their keys are trimmed with them");
    Ok(())
}

pub async fn a_duplicate_of_another_kind_says_so(s: &Store) -> Verdict {
    for first in [job(), loose_job().idempotency_key("key"), loose_job().unique_key("key")] {
        let mut other = first.clone();
        other.kind = "other".into();
        let answers = s.create_executions(vec![first.clone(), other.clone(), first]).await?;
        let same = Submitted::new(answers[0].id, true);
        assert_eq!(answers, [Submitted::new(same.id, false), same.other_kind(true), same]);
        assert_eq!(s.create_execution(other).await?, same.other_kind(true));
    }
    Ok(())
}

pub async fn the_newest_submission_of_a_burst_sets_every_option(s: &Store) -> Verdict {
    s.create_quota_policy(cap(1)).await?;
    s.create_budget(budget(9)).await?;
    let trace = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
    let plain = burst("job", MINUTE).tags([("kept", "old"), ("gone", "old")]);
    let full = burst("job", MINUTE).priority(7).tags([("kept", "new"), ("added", "new")]).capabilities(["gpu"]);
    let full = full.retry(RetryPolicy::new().max_attempts(9)).max_reclaims(1).timeout_ms(HOUR).deadline_at(at(DAY));
    let full = full.quota(QuotaRef::new("quota")).budget("budget").traceparent(trace).tracestate("vendor=1");
    let id = s.submit(plain.clone()).await?;
    let (as_plain, cursor) = (s.get(id).await?, s.cursor().await?);

    assert_eq!(s.submit(full.clone()).await?, id);
    let mut alone = s.get(s.submit(full.clone().lane("alone")).await?).await?;
    (alone.id, alone.lane) = (id, as_plain.lane.clone());
    assert_eq!(s.get(id).await?, alone);
    for (key, value, found) in [("kept", "new", 1), ("added", "new", 1), ("kept", "old", 0), ("gone", "old", 0)] {
        let query = ExecutionQuery::new().lane("default").tag(TagFilter::new(key, value));
        assert_eq!(s.find(query).await?.len(), found, "{key}={value}");
    }
    let told = s.events_after(&cursor).await?.into_iter().filter(|event| event.execution_id == id);
    let (set, cleared) = (|key: &str| EventKind::tag_set(key, "new"), EventKind::tag_cleared("gone", "old"));
    assert_eq!(Vec::from_iter(told.map(|event| event.kind)), [cleared, set("added"), set("kept"), EventKind::Changed]);

    s.submit(plain).await?;
    assert_eq!(s.get(id).await?, as_plain, "what the newest leaves out goes back to its default");
    s.submit(full).await?;
    s.pass(MINUTE).await?;
    assert!(s.idle().await?);
    let task = s.drain(request().capabilities(["gpu"])).await?.remove(0);
    assert_eq!((task.traceparent.as_deref(), task.tracestate.as_deref()), (Some(trace), Some("vendor=1")));
    Ok(())
}

pub async fn an_earlier_deadline_does_not_expire_the_last_of_a_burst(s: &Store) -> Verdict {
    s.submit(burst("job", 10 * SECOND).deadline_at(at(15 * SECOND))).await?;
    s.pass(9 * SECOND).await?;
    s.submit(burst("job", 10 * SECOND).payload("last")).await?;
    s.pass(10 * SECOND).await?;
    assert_eq!(s.take().await?.payload, "last");
    Ok(())
}

pub async fn a_waiting_burst_moves_between_quotas_and_tenants(s: &Store) -> Verdict {
    s.create_quota_policy(QuotaPolicy::new("shut").max_concurrent(0)).await?;
    s.create_quota_policy(cap(1).per_key(true)).await?;
    let before = s.stored().await;
    let under = |policy: &str, key: &str| burst("job", 0).quota(QuotaRef::new(policy).key(key));
    let waiting = async || -> Result<Vec<u64>> {
        Ok(s.list_quotas(PageRequest::new()).await?.items.iter().map(|quota| quota.waiting).collect())
    };
    let id = s.submit(under("shut", "a")).await?;
    for (next, expected) in [
        (under("quota", "a"), [1, 0]),
        (burst("job", 0), [0, 0]),
        (under("shut", "b"), [0, 1]),
        (under("quota", "a"), [1, 0]),
        (under("quota", "b").priority(3), [1, 0]),
    ] {
        assert_eq!((s.submit(next).await?, waiting().await?), (id, expected.to_vec()));
    }
    let tasks = s.take_all().await?;
    assert_eq!((ids(&tasks), waiting().await?), (vec![id], vec![0, 0]));
    s.succeed_all(&tasks).await?;
    s.pass(DAY).await?;
    s.pass(DAY).await?;
    assert_eq!(s.stored().await, before, "it left no tenant or place in line behind");
    Ok(())
}

pub async fn a_named_window_keeps_its_execution_past_the_retention(s: &Store) -> Verdict {
    let before = s.stored().await;
    let task = s.start(once_in(7 * DAY)).await?;
    s.succeed(&task).await?;
    for ms in [27 * HOUR, 7 * DAY - 27 * HOUR - 1] {
        s.pass(ms).await?;
        assert_eq!(s.create_execution(once_in(7 * DAY)).await?, Submitted::new(task.id, true));
        assert_eq!(s.info(task.id).await?.result, Some(bytes("done")));
    }
    s.pass(1).await?;
    assert_eq!(s.describe_execution(task.id).await?, None);
    s.pass(DAY).await?;
    assert_eq!(s.stored().await, before);
    assert!(!s.create_execution(once_in(7 * DAY)).await?.duplicate);
    Ok(())
}

pub async fn only_a_named_window_outlasts_the_retention_and_none_cuts_it_short(s: &Store) -> Verdict {
    s.set_retention(Retention::new().other_ms(HOUR)).await?;
    let work = [once_in(DAY), once_in(MINUTE).lane("short"), loose_job().lane("default window").idempotency_key("k")];
    let work = s.submit_all(work).await?;
    for id in &work {
        s.cancel_execution(*id, "over").await?;
    }
    s.pass(HOUR - 1).await?;
    assert_eq!(s.find(ExecutionQuery::new()).await?.len(), 3);
    s.pass(1).await?;
    assert_eq!(s.find(ExecutionQuery::new()).await?, work[..1]);
    s.replay_execution(work[0], None).await?;
    s.give_up(&s.take().await?).await?;
    s.pass(DAY - HOUR - 1).await?;
    assert_eq!(s.submit(once_in(DAY)).await?, work[0]);
    Ok(())
}

pub async fn a_named_window_keeps_a_parent_with_its_children(s: &Store) -> Verdict {
    let parent = s.start(once_in(7 * DAY)).await?;
    suspended(s.wait_children(&parent.handle, spawn("spawn", &["child"])).await?);
    for _ in ["child", "parent"] {
        s.succeed(&s.take().await?).await?;
    }
    s.pass(DAY).await?;
    s.pass(6 * DAY - 1).await?;
    assert_eq!((s.submit(once_in(7 * DAY)).await?, s.counts().await?), (parent.id, vec![(State::Completed, 2)]));
    s.pass(1).await?;
    assert_eq!(s.counts().await?, []);
    Ok(())
}
