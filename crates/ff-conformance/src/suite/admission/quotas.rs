//! Concurrency caps and rates.

use super::{super::reads::in_pages, quota_use};
use crate::prelude::*;

fn of_tenant(key: &str) -> NewExecution {
    job().quota(QuotaRef::new("quota").key(key)).payload(bytes(key))
}

fn tenants(tasks: &[Claimed]) -> String {
    tasks.iter().map(|task| String::from_utf8_lossy(&task.payload)).collect()
}

pub async fn a_cap_holds_work_in_its_place_and_delays_no_other(s: &Store) -> Verdict {
    s.announce().await?;
    s.create_quota_policy(cap(2)).await?;
    let work = s.submit_all([capped(), capped(), capped(), capped(), job().priority(-1)]).await?;
    assert_eq!(s.status(work[2]).await?, (State::Waiting, None));
    let tasks = s.take_all().await?;
    assert_eq!(ids(&tasks), [work[0], work[1], work[4]]);
    assert_eq!((s.status(work[2]).await?, quota_use(s).await?), ((State::Waiting, Some(Reason::Quota)), (2, 2)));
    s.submit(job()).await?;
    s.succeed(&tasks[1]).await?;
    assert_eq!(s.take().await?.id, work[2]);
    Ok(())
}

pub async fn a_cap_spans_lanes_slots_keys_and_racing_workers(s: &Store) -> Verdict {
    let other = s.connect().await;
    s.create_quota_policy(cap(3)).await?;
    let work = |index: usize| scattered_job(index).lane(["a", "b"][index / 4 % 2]);
    s.submit_all((0..24).map(|index| work(index).quota(QuotaRef::new("quota").key(index.to_string())))).await?;
    let mut done = 0;
    while done < 24 {
        let claimers = [(&**s, "a"), (&*other, "b"), (&*other, "a"), (&**s, "b")];
        let claims = claimers.map(|(backend, lane)| drain(backend, ClaimRequest::new(lane, "w").max(2)));
        let mut tasks = futures_util::future::try_join_all(claims).await?.concat();
        for lane in ["a", "b"] {
            tasks.extend(s.drain(ClaimRequest::new(lane, "w")).await?);
        }
        assert_eq!(tasks.len(), 3, "after {done}");
        s.succeed_all(&tasks).await?;
        done += tasks.len();
    }
    assert_eq!(quota_use(s).await?, (0, 0));
    Ok(())
}

pub async fn every_end_of_a_lease_frees_its_slot_once(s: &Store) -> Verdict {
    s.create_quota_policy(cap(1)).await?;
    for way in 0..11 {
        let work = capped().id(new_id().in_slot(way)).timeout_ms((way == 9).then_some(1));
        let task = s.start(work.deadline_at((way == 10).then(|| s.time().plus_ms(1)))).await?;
        assert_eq!(quota_use(s).await?, (1, 0));
        match way {
            0 => s.succeed(&task).await.and(s.succeed(&task).await).map(drop),
            1 => s.retry(&task).await.map(drop),
            2 => s.delay(&task.handle, When::AfterMs(HOUR)).await.map(drop),
            3 => s.finish(&task.handle, Ending::Release).await.map(drop),
            4 => s.suspend(&task.handle, wait_for("go")).await.map(drop),
            5 => s.wait_children(&task.handle, spawn("spawn", &["child"])).await.map(drop),
            6 => s.revoke_lease(task.id).await,
            7 => s.cancel_execution(task.id, "stop").await,
            _ => s.pass(LEASE).await,
        }?;
        assert_eq!(quota_use(s).await?.0, 0, "way {way}");
        if !s.state(task.id).await?.is_final() {
            s.cancel_execution(task.id, "next").await?;
        }
    }
    s.submit_all([capped(), capped()]).await?;
    assert_eq!(s.take_all().await?.len(), 1);
    Ok(())
}

pub async fn freed_capacity_wakes_workers_on_other_lanes(s: &Store) -> Verdict {
    let other = s.connect().await;
    s.create_quota_policy(cap(1)).await?;
    let task = s.start(capped()).await?;
    s.submit(capped().lane("other")).await?;
    assert_eq!(s.drain(ClaimRequest::new("other", "w")).await?, []);
    let mut hints = s.hints().subscribe();
    while_waiting(hinted(&mut hints, Hint::Work("other".into())), other.complete(&task.handle, Bytes::new())).await.1?;
    assert_eq!(s.drain(ClaimRequest::new("other", "w")).await?.len(), 1);
    Ok(())
}

pub async fn a_rate_is_never_passed_in_any_window(s: &Store) -> Verdict {
    const WINDOW: u64 = 6_400;
    s.create_quota_policy(QuotaPolicy::new("quota").rate(Rate::new(3, WINDOW))).await?;
    let work = |count| (0..count).map(|index| scattered_job(index).quota(QuotaRef::new("quota")));
    s.submit_all(work(1)).await?;
    s.succeed(&s.take().await?).await?;
    s.pass(WINDOW / 2).await?;
    s.submit_all(work(9)).await?;
    // A sliding window gives capacity back as it was taken, not all at once.
    for (step, admitted) in [(0, 2), (WINDOW / 2 - 1, 0), (1, 1), (WINDOW / 2 - 1, 0), (1, 2), (10 * WINDOW, 3)] {
        s.pass(step).await?;
        let tasks = s.take_all().await?;
        assert_eq!(tasks.len(), admitted, "at {}", s.time());
        s.succeed_all(&tasks).await?;
    }
    Ok(())
}

pub async fn limits_per_key_hold_for_each_tenant(s: &Store) -> Verdict {
    s.create_quota_policy(cap(2).rate(Rate::new(3, MINUTE)).per_key(true)).await?;
    s.submit_all(["a"; 5].into_iter().chain(["b"]).map(of_tenant).chain([capped(), capped(), capped()])).await?;
    let tasks = s.take_all().await?;
    assert_eq!((sorted(tenants(&tasks).chars()), quota_use(s).await?), (vec!['a', 'a', 'b'], (5, 4)));
    s.succeed_all(&tasks).await?;
    let tasks = s.take_all().await?;
    assert_eq!((tenants(&tasks), tasks.len()), ("a".into(), 2));
    s.succeed_all(&tasks).await?;
    s.pass(MINUTE).await?;
    assert_eq!(tenants(&s.take_all().await?), "aa");
    Ok(())
}

pub async fn tenants_of_equal_priority_take_turns(s: &Store) -> Verdict {
    s.create_quota_policy(cap(100).per_key(true)).await?;
    let work = || ["a", "a", "a", "b", "b", "c"].map(of_tenant).into_iter().chain([of_tenant("z").priority(1)]);
    s.submit_all(work().chain([of_tenant("z").priority(1)])).await?;
    let mut one_by_one = Vec::new();
    for _ in 0..4 {
        one_by_one.push(s.take().await?);
    }
    assert_eq!((tenants(&one_by_one), tenants(&s.take_all().await?)), ("zzab".into(), "caba".into()));
    Ok(())
}

pub async fn a_throttled_tenants_backlog_does_not_delay_another(s: &Store) -> Verdict {
    s.create_quota_policy(cap(1).per_key(true)).await?;
    s.submit_all((0..2_500).map(|_| of_tenant("busy").priority(1))).await?;
    s.take().await?;
    let id = s.submit(of_tenant("quiet")).await?;
    assert_eq!(ids(&s.try_claim(&request().max(10)).await?.tasks), [id]);
    Ok(())
}

pub async fn a_changed_quota_applies_to_work_already_waiting(s: &Store) -> Verdict {
    s.create_quota_policy(cap(0)).await?;
    s.submit_all(["a", "a", "a", "a", "b", "b", "b", "b"].map(of_tenant)).await?;
    assert!(s.idle().await?);
    s.connect().await.create_quota_policy(cap(2)).await?;
    let tasks = s.take_all().await?;
    assert_eq!(tenants(&tasks), "ab");
    s.create_quota_policy(cap(1)).await?;
    s.succeed(&tasks[0]).await?;
    assert!(s.idle().await?);
    s.create_quota_policy(cap(2).per_key(true)).await?;
    assert_eq!(sorted(tenants(&s.take_all().await?).chars()), ['a', 'a', 'b']);
    s.create_quota_policy(QuotaPolicy::new("quota")).await?;
    assert_eq!(s.take_all().await?.len(), 3);
    Ok(())
}

pub async fn quotas_and_budgets_are_listed_by_name_and_must_exist(s: &Store) -> Verdict {
    let names = ["B", "a", "c"];
    for name in names.into_iter().rev() {
        s.create_quota_policy(QuotaPolicy::new(name).rate(Rate::new(1, 2))).await?;
        s.create_budget(Budget::new(name, [("cents", Limit::new())])).await?;
    }
    let quotas = names.map(|name| QuotaStatus::new(QuotaPolicy::new(name).rate(Rate::new(1, 2)), 0, 0));
    assert_eq!(in_pages(2, |page| s.list_quotas(page)).await?, quotas);
    let budgets = in_pages(2, |page| s.list_budgets(page)).await?;
    assert_eq!(budgets.iter().map(|status| &status.budget.name).collect::<Vec<_>>(), names);
    assert_eq!((s.get_quota_status("absent").await?, s.get_budget_status("absent").await?), (None, None));
    refused_naming(s.submit(job().quota(QuotaRef::new("absent"))).await, "invalid_input", &["quota", "absent"]);
    refused_naming(s.submit(job().budget("absent")).await, "invalid_input", &["budget", "absent"]);
    refused(s.reset_budget("absent").await, "not_found");
    refused(s.report_usage_admin("absent", Usage::new(tokens(1))).await, "not_found");
    Ok(())
}

pub async fn a_claim_that_one_tenants_priorities_cut_short_says_so(s: &Store) -> Verdict {
    s.create_quota_policy(cap(1).per_key(true)).await?;
    s.submit_all((1..=4).map(|priority| of_tenant("a").priority(priority)).chain([of_tenant("b")])).await?;
    let claims = s.try_claim(&request().max(2)).await?;
    assert!(claims.again || claims.tasks.len() == 2, "{claims:?}");
    Ok(())
}
