use crate::support::*;

on_every_store!(
    usage_is_charged_once_however_often_the_handler_runs,
    a_refused_reservation_waits_and_uses_no_retry,
    spending_is_recorded_after_the_lease_is_lost,
    a_raised_quota_wakes_the_worker,
    a_schedule_fires_until_it_is_paused,
);

async fn budget(store: &Store, hard: u64) {
    store.client.put_budget(Budget::new("model", [("tokens", Limit::new().hard(hard))])).await.unwrap();
}

async fn used(store: &Store) -> u64 {
    store.client.budget("model").await.unwrap().usage["tokens"]
}

async fn usage_is_charged_once_however_often_the_handler_runs(store: Store) {
    const PAST_A_DOUBLE: u64 = (1 << 53) + 1;
    let spend = |task: Task, (): ()| async move {
        let reservation = task.reserve("call", [("tokens", 50)]).await?;
        let settled_before = reservation.already_settled();
        reservation.settle([("tokens", 30)]).await?;
        task.report_usage("extra", [("tokens", PAST_A_DOUBLE)]).await?;
        if task.attempt() < 2 { Err("again".into()) } else { Ok(settled_before) }
    };
    budget(&store, i64::MAX.cast_unsigned()).await;
    let ids = store.submit_many(2, |_| Submit::new("spend").budget("model").backoff(ms(0), ms(0))).await;
    let without_budget = store.submit(Submit::new("spend")).await;
    drain(store.worker().handle("spend", spend)).await;
    assert!(store.client.result::<bool>(ids[0]).await.unwrap());
    assert_eq!(used(&store).await, 2 * (30 + PAST_A_DOUBLE));
    assert_eq!(store.failure(without_budget).await.class, FailureClass::Permanent);
}

async fn a_refused_reservation_waits_and_uses_no_retry(store: Store) {
    let spend = |task: Task, (): ()| async move {
        task.reserve("call", [("tokens", 60)]).await?.settle([("tokens", 60)]).await.map(drop)
    };
    budget(&store, 100).await;
    store.clock().freeze(Timestamp::host_now());
    let ids = store.submit_many(2, |_| Submit::new("spend").budget("model").max_attempts(1)).await;
    drain(store.worker().concurrency(1).handle("spend", spend)).await;
    assert_eq!((store.state(ids[1]).await, used(&store).await), (State::Delayed, 60));

    store.client.reset_budget("model").await.unwrap();
    store.client.advance_clock(seconds(5)).await.unwrap();
    drain(store.worker().handle("spend", spend)).await;
    assert_eq!((store.state(ids[1]).await, used(&store).await), (State::Completed, 60));
}

async fn spending_is_recorded_after_the_lease_is_lost(store: Store) {
    let spend = |task: Task, (): ()| async move {
        let reservation = task.reserve("call", [("tokens", 50)]).await?;
        task.client().cancel(task.id(), "too late").await?;
        task.stopped().await;
        reservation.settle([("tokens", 45)]).await.map(drop)
    };
    budget(&store, 100).await;
    let id = store.submit(Submit::new("spend").budget("model")).await;
    drain(store.worker().cleanup(minutes(1)).handle("spend", spend)).await;
    let status = store.client.budget("model").await.unwrap();
    assert_eq!((store.state(id).await, status.usage["tokens"], status.reserved.len()), (State::Cancelled, 45, 0));
}

async fn a_raised_quota_wakes_the_worker(store: Store) {
    let cap = async |slots| store.client.put_quota(QuotaPolicy::new("api").max_concurrent(slots).per_key(true)).await;
    cap(1).await.unwrap();
    let ids = store.submit_many(3, |n| Submit::new("hang").quota_for("api", if n < 2 { "a" } else { "b" })).await;
    let worker = start(store.worker().grace(ms(0)).handle("hang", hang));
    store.reaches(ids[0], State::Active).await;
    store.reaches(ids[2], State::Active).await;
    assert_eq!(store.client.describe(ids[1]).await.unwrap().reason, Some(Reason::Quota));
    cap(2).await.unwrap();
    store.reaches(ids[1], State::Active).await;
    worker.stop().await;
    assert_eq!(store.client.quota("api").await.unwrap().active, 0);
}

async fn a_schedule_fires_until_it_is_paused(store: Store) {
    let (client, ticks) = (&store.client, Tally::default());
    let pass = async |time| {
        client.advance_clock(time).await.unwrap();
        let note = ticks.lend(|task, (): (), ticks| async move { Ok(ticks.add(&task.tags()["tick"])) });
        drain(store.worker().handle("report", note)).await;
    };
    store.clock().freeze("2031-01-06T07:00:00Z".parse().unwrap());
    let daily = || Schedule::new("daily", Submit::new("report")).cron("0 9 * * *");
    assert_says(client.put_schedule(daily().time_zone("Mars/Olympus")).await.unwrap_err(), "Mars/Olympus");
    client.put_schedule(daily().time_zone("Europe/Paris")).await.unwrap();

    pass(hours(1)).await;
    client.pause_schedule("daily").await.unwrap();
    pass(hours(25)).await;
    client.resume_schedule("daily").await.unwrap();
    pass(hours(23)).await;
    assert_eq!(
        [ticks.get("2031-01-06T08:00:00.000Z"), ticks.get("2031-01-08T08:00:00.000Z"), ticks.total()],
        [1, 1, 2]
    );
    assert!(client.delete_schedule("daily").await.unwrap());
    assert_eq!(client.schedule("daily").await.unwrap_err().code(), "not_found");
}
