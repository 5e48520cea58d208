//! Which work a claim takes, and in what order.

use crate::prelude::*;

pub async fn an_empty_lane_yields_nothing(s: &Store) -> Verdict {
    s.submit(job().lane("other")).await?;
    assert_eq!(s.claim(&request(), Duration::ZERO).await?, None);
    assert_eq!(s.claim(&request(), MOMENT).await?, None);
    Ok(())
}

pub async fn claims_take_the_highest_priority_and_then_the_oldest(s: &Store) -> Verdict {
    let (made_first, mut work) = (job_of("b"), Vec::new());
    for next in [job().priority(-1000), job_of("a"), job().priority(1000), job_of("a").priority(-1), made_first] {
        work.push(s.submit(next).await?);
        s.advance(1);
    }
    work.push(s.submit(job_of("c").priority(999)).await?);
    assert_eq!(s.take().await?.id, work[2]);
    assert_eq!(ids(&s.take_all().await?), [work[5], work[1], work[4], work[3], work[0]]);
    Ok(())
}

pub async fn order_holds_at_the_extremes_of_time_and_priority(s: &Store) -> Verdict {
    let mut expected = Vec::new();
    for time in [at(0), Timestamp::MAX.minus_ms(DAY)] {
        for later in 0..2 {
            s.set_time(time.plus_ms(later));
            for priority in [-1000, 1000, -999, 999] {
                // Later work gets the lower id, so only the time can put it in its place.
                let mut id = [0; 16];
                id[0] = 255 - expected.len() as u8;
                let id = s.submit(job().id(ExecutionId::from_bytes(id)).priority(priority)).await?;
                expected.push((-priority, s.time(), id));
            }
        }
    }
    let by_time = sorted(expected.iter().map(|&(_, time, id)| (time, id))).into_iter().map(|(_, id)| id);
    assert_eq!(s.find(ExecutionQuery::new().order(Order::Oldest)).await?, by_time.collect::<Vec<_>>());
    let far = s.submit(job().run_at(Timestamp::MAX).deadline_at(Timestamp::MAX)).await?;
    assert_eq!(s.get(far).await?.run_at, Some(Timestamp::MAX));
    assert_eq!(ids(&s.take_all().await?), sorted(expected).into_iter().map(|(.., id)| id).collect::<Vec<_>>());
    Ok(())
}

pub async fn returning_work_keeps_its_place_ahead_of_newer_work(s: &Store) -> Verdict {
    let work = s.submit_all([job(), job(), job(), job()]).await?;
    let tasks = s.take_all().await?;
    s.advance(1);
    let newer = s.submit(job()).await?;
    s.suspend(&tasks[3].handle, wait_for("go")).await?;
    s.signal_execution(work[3], signal("go")).await?;
    s.finish(&tasks[2].handle, Ending::Release).await?;
    s.retry(&tasks[1]).await?;
    s.pass(LEASE).await?;
    let again = s.take_all().await?;
    assert_eq!(ids(&again), [work, vec![newer]].concat());
    use HandleKind::*;
    let kinds: Vec<_> = again.iter().map(|task| (task.handle.kind(), task.attempt)).collect();
    assert_eq!(kinds, [(Reclaimed, 1), (Fresh, 1), (Resumed, 0), (Resumed, 0), (Fresh, 0)]);
    Ok(())
}

pub async fn a_batch_claim_takes_no_more_than_it_asks_for(s: &Store) -> Verdict {
    let work = s.submit_all((0..7).map(|index| job_of(["a", "b", "c"][index % 3]).payload(index.to_string()))).await?;
    assert_eq!(s.try_claim(&request().max(0)).await?.tasks, []);
    let tasks = s.claim_batch(&request().max(5), Duration::ZERO).await?;
    assert_eq!(ids(&tasks), work[..5]);
    assert!(tasks.iter().enumerate().all(|(index, task)| task.payload == index.to_string()));
    assert_eq!(s.counts().await?, [(State::Waiting, 2), (State::Active, 5)]);
    Ok(())
}

pub async fn a_claim_reaches_every_slot(s: &Store) -> Verdict {
    let work = s.submit_all((0..20).map(scattered_job)).await?;
    let mut taken = Vec::new();
    for _ in &work {
        taken.push(s.take().await?.id);
    }
    assert_eq!(sorted(taken), sorted(work));
    Ok(())
}

pub async fn a_worker_takes_only_its_kinds_and_what_it_is_capable_of(s: &Store) -> Verdict {
    let needs = |capabilities: &[&str]| job().capabilities(Vec::from_iter(capabilities.iter().map(|c| c.to_string())));
    let work = [needs(&["gpu", "arm"]), needs(&["arm,gpu"]), needs(&["gpu"]), job_of("other"), job()];
    let work = s.submit_all(work).await?;
    assert_eq!(ids(&s.drain(request().kinds(["job", "absent", "job"])).await?), [work[4]]);
    assert_eq!(ids(&s.drain(request().capabilities(["gpu", "x86"])).await?), [work[2], work[3]]);
    assert_eq!(ids(&s.drain(request().capabilities(["gpu", "arm"])).await?), [work[0]]);
    Ok(())
}

pub async fn work_without_a_live_worker_says_so_while_other_kinds_run(s: &Store) -> Verdict {
    let work = s.submit_all([job_of("retired"), job().capabilities(["gpu"]), job().lane("other"), job()]).await?;
    s.register_worker(WorkerProfile::new("w", ["default"]).kinds(["job"]).ttl_ms(MINUTE)).await?;
    for id in &work[..3] {
        assert_eq!(s.status(*id).await?, (State::Waiting, Some(Reason::NoCapableWorker)));
    }
    assert_eq!(s.status(work[3]).await?, (State::Waiting, None));
    s.advance(MINUTE);
    assert_eq!(s.status(work[3]).await?, (State::Waiting, Some(Reason::NoCapableWorker)));
    assert_eq!(ids(&s.drain(request().kinds(["job"])).await?), [work[3]]);
    Ok(())
}

pub async fn a_waiting_claim_gets_work_from_another_connection(s: &Store) -> Verdict {
    let (other, request) = (s.connect().await, request());
    let (task, submitted) = while_waiting(s.claim(&request, LONG), other.create_execution(job())).await;
    assert_eq!(task?.map(|task| task.id), Some(submitted?.id));
    Ok(())
}

pub async fn racing_claims_lease_each_execution_once(s: &Store) -> Verdict {
    let other = s.connect().await;
    let work = s.submit_all((0..120).map(scattered_job)).await?;
    let claimers = [(&**s, 1), (&*other, 3), (&**s, 7), (&*other, 11)];
    let taken = futures_util::future::try_join_all(claimers.map(|(backend, max)| drain(backend, request().max(max))));
    let mut taken = taken.await?.concat();
    taken.extend(s.take_all().await?);
    assert_eq!(sorted(ids(&taken)), sorted(work));
    assert_eq!(s.counts().await?, [(State::Active, 120)]);
    Ok(())
}

pub async fn a_claim_expires_work_past_its_deadline_and_goes_on(s: &Store) -> Verdict {
    let late = s.submit_all((0..3).map(|_| job().deadline_at(at(SECOND)))).await?;
    let next = s.submit(job()).await?;
    s.advance(SECOND);
    assert_eq!(s.take().await?.id, next);
    let expired = s.get(late[0]).await?;
    assert_eq!((expired.state, expired.attempts_started), (State::Expired, 0));
    Ok(())
}
