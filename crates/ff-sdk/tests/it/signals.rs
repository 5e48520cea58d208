use crate::support::*;

on_every_store!(
    a_signal_counts_whether_it_comes_before_or_after_the_wait,
    a_swallowed_or_wrapped_suspension_still_suspends,
    a_timeout_is_the_handlers_or_the_engines_to_act_on,
    two_of_three_tokens_end_a_wait,
    a_signal_of_the_wrong_type_fails_by_name,
);

async fn send(store: &Store, id: ExecutionId, value: impl serde::Serialize) {
    store.client.signal(id, Signal::named("number").json(&value).unwrap()).await.unwrap();
}

async fn sum_of_two(task: Task, (): ()) -> TaskResult<u32> {
    let first: u32 = task.wait_for_signal("number").await?;
    Ok(first + task.wait_for_signal::<u32>("number").step("second number").await?)
}

async fn a_signal_counts_whether_it_comes_before_or_after_the_wait(store: Store) {
    let id = store.submit(Submit::new("sum")).await;
    send(&store, id, 40).await;
    let worker = start(store.worker().handle("sum", sum_of_two));
    store.reaches(id, State::Suspended).await;
    send(&store, id, 2).await;
    assert_eq!((store.client.result::<u32>(id).await.unwrap(), store.attempts(id).await), (42, 1));
    worker.stop().await;
}

async fn a_swallowed_or_wrapped_suspension_still_suspends(store: Store) {
    let seen = Tally::default();
    let careless = seen.lend(|task, how: String, seen| async move {
        let wait = async move { task.wait_for_signal::<u32>("number").await };
        let waited = if how == "spawned" { tokio::spawn(wait).await? } else { wait.await };
        seen.add(if waited.is_ok() { "woken" } else { "went on" });
        match &*how {
            "wrapped" => waited.map_err(|error| TaskError::permanent(format!("waiting: {error}"))),
            _ => Ok(waited.unwrap_or(0)),
        }
    });
    let worker = start(store.worker().handle("careless", careless));
    for how in ["swallowed", "wrapped", "spawned"] {
        let id = store.submit(job("careless", how)).await;
        store.reaches(id, State::Suspended).await;
        send(&store, id, 7).await;
        assert_eq!((store.client.result::<u32>(id).await.unwrap(), store.attempts(id).await), (7, 1));
    }
    assert_eq!([seen.get("woken"), seen.get("went on")], [3, 0]);
    worker.stop().await;
}

async fn a_timeout_is_the_handlers_or_the_engines_to_act_on(store: Store) {
    let patient = |task: Task, how: String| async move {
        let wait = task.wait_for_signal::<String>("never").timeout(days(2));
        match &*how {
            "optional" => Ok(wait.optional().await?.unwrap_or("none came".into())),
            "caught" => wait.await.or_else(|error| Ok(error.is_wait_timeout().to_string())),
            "cancel" => wait.on_timeout(OnTimeout::Cancel).await,
            _ => wait.await,
        }
    };
    let hows = ["optional", "caught", "cancel", "plain", "operator"];
    let ids = store.submit_many(hows.len(), |n| job("patient", hows[n])).await;
    drain(store.worker().handle("patient", patient)).await;
    store.client.backend().resume_execution(ids[4]).await.unwrap();
    store.client.advance_clock(days(2)).await.unwrap();
    drain(store.worker().handle("patient", patient)).await;

    assert_eq!(store.client.result::<String>(ids[0]).await.unwrap(), "none came");
    assert_eq!(store.client.result::<String>(ids[1]).await.unwrap(), "true");
    assert_eq!(store.state(ids[2]).await, State::Cancelled);
    assert_eq!(store.failure(ids[3]).await.message, "the wait for \"never\" timed out");
    assert_says(store.failure(ids[4]).await.message, "an operator ended the wait");
}

async fn two_of_three_tokens_end_a_wait(store: Store) {
    let vote = |task: Task, (): ()| async move {
        let ask = || async {
            task.output().write(task.signal_token("a").await?).await?;
            task.output().write(task.signal_token_expiring("b", hours(1)).await?).await?;
            task.output().write(task.signal_token("c").await?).await
        };
        task.step("ask", ask).await?;
        let votes = task.wait_for_signals::<u32>("votes", 2, ["a", "b", "c"]).await?;
        Ok(votes.into_iter().map(|vote| (vote.name, vote.source, vote.value)).collect::<Vec<_>>())
    };
    let id = store.submit(Submit::new("vote")).await;
    drain(store.worker().handle("vote", vote)).await;
    let tokens: Vec<_> = store.client.follow(id).take(3).map(crate::output::text).collect().await;
    let cast = async |token: &str, value: u32| {
        store.client.signal_by_token(token, Signal::new().source("mail").json(&value).unwrap()).await
    };

    store.client.advance_clock(hours(1)).await.unwrap();
    assert_eq!(cast(&tokens[1], 0).await.unwrap_err().code(), "invalid_token");
    cast(&tokens[2], 1).await.unwrap();
    cast(&tokens[2], 2).await.unwrap();
    assert_eq!(store.state(id).await, State::Suspended);
    cast(&tokens[0], 3).await.unwrap();
    drain(store.worker().handle("vote", vote)).await;
    assert_eq!(store.client.result_bytes(id).await.unwrap(), r#"[["c","mail",1],["a","mail",3]]"#);
}

async fn a_signal_of_the_wrong_type_fails_by_name(store: Store) {
    let id = store.submit(Submit::new("sum")).await;
    send(&store, id, "forty").await;
    drain(store.worker().handle("sum", sum_of_two)).await;
    assert_says(store.failure(id).await.message, "the signal \"number\" does not decode as u32");
}
