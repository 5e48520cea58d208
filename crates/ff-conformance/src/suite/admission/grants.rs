//! Claiming in two phases, and what custom schedulers use.

use super::quota_use;
use crate::prelude::*;

pub async fn a_grant_is_for_one_capable_worker_and_one_use(s: &Store) -> Verdict {
    assert_eq!(s.claim_for_worker(&request()).await?, None);
    let id = s.submit(scattered_job(3).payload("input").capabilities(["gpu"])).await?;
    let grant = s.claim_for_worker(&request().capabilities(["gpu"])).await?.expect("there is work");
    assert_eq!(grant, Grant::new(id, grant.grant_id, GrantKind::Fresh, at(LEASE)));
    assert_eq!((s.state(id).await?, s.drain(request().capabilities(["gpu"])).await?), (State::Waiting, vec![]));
    let capable = |worker| claimant(worker).capabilities(["gpu"]).ttl_ms(MINUTE);
    let guessed = Grant::new(id, grant.grant_id ^ 1, grant.kind, grant.expires_at);
    refused(s.claim_execution(&guessed, &capable("worker")).await, "invalid_claim_grant");
    refused(s.claim_execution(&grant, &capable("another")).await, "invalid_claim_grant");
    refused(s.claim_execution(&grant, &claimant("worker")).await, "capability_mismatch");
    let task = s.claim_execution(&grant, &capable("worker")).await?;
    assert_eq!((task.handle.kind(), &task.payload, task.expires_at), (HandleKind::Fresh, &bytes("input"), at(MINUTE)));
    s.finish(&task.handle, Ending::Release).await?;
    refused(s.claim_execution(&grant, &capable("worker")).await, "invalid_claim_grant");
    refused(s.claim_for_worker(&request().max(2)).await, "invalid_input");
    Ok(())
}

pub async fn an_unused_grant_holds_its_slot_and_then_lapses_back_to_its_place(s: &Store) -> Verdict {
    s.create_quota_policy(cap(1)).await?;
    let work = s.submit_all([capped(), capped()]).await?;
    let grant = s.claim_for_worker(&request()).await?.expect("there is work");
    assert_eq!(s.claim_for_worker(&request()).await?, None);
    refused(s.issue_claim_grant(work[1], &claimant("w")).await, "not_eligible");
    s.advance(LEASE);
    refused(s.claim_execution(&grant, &claimant("worker")).await, "invalid_claim_grant");
    s.maintain_until_idle().await?;
    assert_eq!(quota_use(s).await?, (0, 2));
    let grant = s.claim_for_worker(&request()).await?.expect("it is back");
    let task = s.claim_execution(&grant, &claimant("worker")).await?;
    assert_eq!((task.id, task.attempt, quota_use(s).await?), (work[0], 0, (1, 1)));
    Ok(())
}

pub async fn a_scheduler_looks_at_the_head_of_a_lane_and_grants_what_it_likes(s: &Store) -> Verdict {
    s.create_quota_policy(cap(1)).await?;
    let work = [job(), job().priority(1), capped(), capped(), job().delay_ms(HOUR), job().capabilities(["gpu"]), job()];
    let work = s.submit_all(work).await?;
    let scan = async |max: u32| {
        let found = s.scan_eligible_executions(&request().max(max)).await?;
        Result::<_>::Ok(found.iter().map(|execution| execution.id).collect::<Vec<_>>())
    };
    assert_eq!(scan(2).await?, [work[1], work[0]]);
    assert_eq!(scan(10).await?, [work[1], work[0], work[2], work[6]]);
    let grant = s.issue_claim_grant(work[3], &claimant("w")).await?;
    for taken in [work[2], work[3], work[4]] {
        refused(s.issue_claim_grant(taken, &claimant("w")).await, "not_eligible");
    }
    refused(s.issue_claim_grant(work[5], &claimant("w")).await, "capability_mismatch");
    assert_eq!(s.claim_execution(&grant, &claimant("w")).await?.id, work[3]);
    assert_eq!(ids(&s.take_all().await?), [work[1], work[0], work[6]]);
    Ok(())
}

pub async fn parked_work_waits_for_a_capable_worker(s: &Store) -> Verdict {
    let id = s.submit(scattered_job(3).capabilities(["gpu"])).await?;
    s.block_route(id).await?;
    assert_eq!(s.drain(request().capabilities(["gpu"])).await?, []);
    s.register_worker(WorkerProfile::new("no gpu", ["default"])).await?;
    s.register_worker(WorkerProfile::new("elsewhere", ["other"]).capabilities(["gpu"])).await?;
    assert_eq!(s.status(id).await?, (State::Blocked, Some(Reason::Route)));
    s.register_worker(WorkerProfile::new("capable", ["default"]).capabilities(["gpu"])).await?;
    assert_eq!(ids(&s.drain(request().capabilities(["gpu"])).await?), [id]);
    refused(s.block_route(id).await, "not_eligible");
    Ok(())
}

pub async fn a_reclaim_grant_takes_over_an_expired_or_revoked_lease(s: &Store) -> Verdict {
    s.create_quota_policy(cap(1)).await?;
    let (first, heir) = (s.start(capped()).await?, claimant("heir"));
    refused(s.issue_reclaim_grant(first.id, &heir).await, "not_reclaimable");
    refused(s.issue_reclaim_grant(s.submit(job().lane("other")).await?, &heir).await, "not_reclaimable");
    for attempt in 1..=3 {
        match attempt {
            3 => s.revoke_lease(first.id).await?,
            _ => s.advance(LEASE),
        }
        let grant = s.issue_reclaim_grant(first.id, &heir).await?;
        let task = s.reclaim_execution(&grant, &heir).await?;
        assert_eq!((task.handle.kind(), task.attempt, quota_use(s).await?), (HandleKind::Reclaimed, attempt, (1, 0)));
    }
    refused(s.succeed(&first).await, "stale_lease");
    assert_eq!(s.get(first.id).await?.reclaims, 2);
    Ok(())
}

pub async fn a_reclaim_grant_does_not_get_round_the_crash_limit(s: &Store) -> Verdict {
    let task = s.start(job().max_reclaims(0)).await?;
    s.advance(LEASE);
    refused(s.issue_reclaim_grant(task.id, &claimant("heir")).await, "not_reclaimable");
    s.maintain_until_idle().await?;
    assert_eq!(s.ending(task.id).await?, (State::Failed, Some(FailureClass::CrashLoop)));
    Ok(())
}

pub async fn a_grant_does_not_outlast_a_deadline(s: &Store) -> Verdict {
    let id = s.submit(job().deadline_at(at(SECOND))).await?;
    let grant = s.issue_claim_grant(id, &claimant("w")).await?;
    s.advance(SECOND);
    assert!(matches!(s.claim_execution(&grant, &claimant("w")).await, Err(EngineError::State { .. })));
    s.maintain_until_idle().await?;
    assert_eq!((s.state(id).await?, s.attempts(id).await?), (State::Expired, vec![]));
    Ok(())
}
