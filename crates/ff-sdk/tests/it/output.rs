use ff_sdk::OutputPosition;
use futures_util::future::join_all;
use serde_json::json;

use crate::support::*;

on_every_store!(
    small_frames_are_batched_and_all_stored_before_the_end,
    a_retry_resets_readers_who_can_resume_anywhere,
    readers_share_their_reads,
    summaries_fold_and_best_effort_frames_can_be_left_out,
    a_bad_frame_is_refused_and_the_others_stay,
);

pub fn text(event: Result<OutputEvent, EngineError>) -> String {
    match event.unwrap() {
        OutputEvent::Frame { frame, .. } => String::from_utf8(frame.payload.into()).unwrap(),
        OutputEvent::Reset { attempt, .. } => format!("reset to {attempt}"),
        OutputEvent::End { state, .. } => state.to_string(),
    }
}

async fn read(client: &Client, what: impl Into<Follow>) -> Vec<String> {
    client.follow(what).map(text).collect().await
}

fn numbers_then_completed(count: u32) -> Vec<String> {
    (0..count).map(|n| n.to_string()).chain(["completed".into()]).collect()
}

async fn small_frames_are_batched_and_all_stored_before_the_end(store: Store) {
    let chatty = |task: Task, (): ()| async move {
        for n in 0..2_500 {
            task.output().json(&n).await?;
        }
        Ok(())
    };
    let id = store.submit(Submit::new("chatty")).await;
    let (client, calls) = store.counted_client().await;
    drain(Worker::new(client).handle("chatty", chatty)).await;
    assert_eq!(read(&store.client, id).await, numbers_then_completed(2_500));
    assert!(calls.get("append_frames") < 1_000, "{} calls", calls.get("append_frames"));
}

async fn a_retry_resets_readers_who_can_resume_anywhere(store: Store) {
    let answer = |task: Task, (): ()| async move {
        task.output().write("half").await?;
        if task.attempt() == 0 { Err("cut off".into()) } else { task.output().write("whole").await }
    };
    let id = store.submit(Submit::new("answer").backoff(ms(50), ms(50))).await;
    let worker = start(store.worker().handle("answer", answer));
    let events: Vec<_> = store.client.follow(id).collect().await;
    let expected = ["half", "reset to 1", "half", "whole", "completed"];
    assert_eq!(events.iter().cloned().map(text).collect::<Vec<_>>(), expected);
    for (seen, event) in events.iter().enumerate() {
        let position: OutputPosition = event.as_ref().unwrap().position().to_string().parse().unwrap();
        assert_eq!(read(&store.client, Follow::new(id).after(position)).await, expected[(seen + 1).min(4)..]);
    }
    worker.stop().await;

    let missing: Vec<_> = store.client.follow(ExecutionId::generate()).collect().await;
    assert!(matches!(missing[..], [Err(EngineError::NotFound { .. })]));
}

async fn readers_share_their_reads(store: Store) {
    let steady = |task: Task, (): ()| async move {
        for n in 0..10 {
            task.output().json(&n).await?;
            task.output().flush().await?;
        }
        Ok(())
    };
    let id = store.submit(Submit::new("steady")).await;
    let (client, calls) = store.counted_client().await;
    let readers = join_all((0..300).map(|_| read(&client, id)));
    let (seen, ()) = tokio::join!(readers, drain(store.worker().handle("steady", steady)));
    assert!(seen.iter().all(|frames| *frames == numbers_then_completed(10)));
    assert!(calls.total() < 300, "{} calls", calls.total());
}

async fn summaries_fold_and_best_effort_frames_can_be_left_out(store: Store) {
    let report = |task: Task, (): ()| async move {
        task.output().summary(&json!({"done": 1, "stage": "a"})).await?;
        task.output().best_effort(hours(1)).channel("ticks").write("tick").await?;
        task.output().summary(&json!({"stage": null})).await
    };
    let id = store.submit(Submit::new("report")).await;
    drain(store.worker().handle("report", report)).await;
    assert_eq!(store.client.summary(id).await.unwrap().unwrap().document, json!({"done": 1}));
    assert_eq!(read(&store.client, id).await[1], "tick");
    assert_eq!(read(&store.client, Follow::new(id).durable_only(true)).await[1], r#"{"stage":null}"#);
}

async fn a_bad_frame_is_refused_and_the_others_stay(store: Store) {
    let oversized = |task: Task, (): ()| async move {
        task.output().write("before").await?;
        task.output().write(vec![0; (256 << 10) + 1]).await
    };
    let id = store.submit(Submit::new("oversized")).await;
    drain(store.worker().handle("oversized", oversized)).await;
    assert_says(store.failure(id).await.message, "found 262145, the limit is 262144");
    assert_eq!(read(&store.client, id).await, ["before", "failed"]);
}
