use ff_sdk::ff_core::codec::envelope::{self, CodecId};

use crate::support::*;

on_every_store!(
    stored_steps_do_not_run_again_and_load_in_one_call,
    a_step_key_lasts_until_a_replay_from_a_step,
    a_repeated_name_fails_but_a_failed_step_may_be_tried_again,
    an_unreadable_step_fails_its_execution_alone,
    steps_beside_a_wait_are_stored_before_the_lease_is_given_up,
    a_wait_inside_a_step_is_refused,
    a_wait_in_a_task_that_a_step_spawned_is_refused,
    a_spawned_wait_beside_a_slow_step_still_waits_for_it,
    steps_beyond_the_first_page_are_found_when_they_are_needed,
    a_sleep_holds_no_worker,
);

async fn stored_steps_do_not_run_again_and_load_in_one_call(store: Store) {
    let runs = Tally::default();
    let handler = runs.lend(|task, (): (), runs| async move {
        let (json, rkyv) = tokio::try_join!(
            task.step("json", || async { Ok(vec![runs.add("json")]) }),
            task.step_with(Rkyv, "rkyv", || async { Ok((runs.add("rkyv") as u64, String::from("text"))) }),
        )?;
        let last = task.step("last", || async { if runs.add("last") < 2 { Err("not yet".into()) } else { Ok(9) } });
        Ok(format!("{json:?} {rkyv:?} {}", last.await?))
    });
    let id = store.submit(Submit::new("steps").backoff(ms(0), ms(0))).await;
    let (client, calls) = store.counted_client().await;
    drain(Worker::new(client).handle("steps", handler)).await;
    assert_eq!(store.client.result::<String>(id).await.unwrap(), r#"[1] (1, "text") 9"#);
    assert_eq!([runs.get("json"), runs.get("rkyv"), runs.get("last")], [1, 1, 2]);
    // They come with the claim of the second attempt.
    assert_eq!([calls.get("list_steps"), calls.get("read_steps")], [0, 0]);
    assert_eq!(store.client.backend().read_steps(id).await.unwrap().len(), 3);
}

async fn a_step_key_lasts_until_a_replay_from_a_step(store: Store) {
    let keys = |task: Task, (): ()| async move {
        let stored = task.step("pay", || async { Ok(task.step_key("pay")) }).await?;
        if task.attempt() == 0 { Err("again".into()) } else { Ok([stored, task.step_key("pay"), task.step_key("b")]) }
    };
    let run = async |id| {
        drain(store.worker().handle("keys", keys)).await;
        store.client.result::<[String; 3]>(id).await.unwrap()
    };
    let ids = store.submit_many(2, |_| Submit::new("keys").backoff(ms(0), ms(0))).await;
    let [stored, retried, other_step] = run(ids[0]).await;
    assert!(stored == retried && stored != other_step && stored != run(ids[1]).await[0]);
    store.client.replay(ids[0]).await.unwrap();
    assert_eq!(run(ids[0]).await[1], stored);
    store.client.replay_from(ids[0], "pay").await.unwrap();
    assert_ne!(run(ids[0]).await[0], stored);
}

async fn a_repeated_name_fails_but_a_failed_step_may_be_tried_again(store: Store) {
    let twice = |task: Task, first_fails: bool| async move {
        let _ = task.step("same", || async { if first_fails { Err("no".into()) } else { Ok(1) } }).await;
        task.step("same", || async { Ok(2) }).await
    };
    let (repeated, retried) = (store.submit(job("twice", false)).await, store.submit(job("twice", true)).await);
    drain(store.worker().handle("twice", twice)).await;
    assert_says(store.failure(repeated).await.message, "\"same\" is used twice in one run");
    assert_eq!(store.client.result::<u32>(retried).await.unwrap(), 2);
}

async fn an_unreadable_step_fails_its_execution_alone(store: Store) {
    let mut expected = Vec::new();
    for (stored, complaint) in [
        (b"junk".to_vec(), "lacks the SYRS magic"),
        (envelope::wrap(CodecId::Rkyv, &[0; 4]), "written as rkyv and is being read as JSON"),
        (envelope::wrap(CodecId::Json, b"\"text\""), "does not fit the type"),
    ] {
        let id = store.submit(Submit::new("read").lane(complaint)).await;
        let task = store.client.claim(&ClaimRequest::new(complaint, "older"), seconds(5)).await.unwrap().remove(0);
        store.client.backend().record_step(&task.claimed().handle, "count", stored.into()).await.unwrap();
        task.release().await.unwrap();
        expected.push((id, complaint));
    }
    let healthy = store.submit(Submit::new("read")).await;
    let read = |task: Task, (): ()| async move { task.step("count", || async { Ok(4) }).await };
    let lanes = expected.iter().map(|(_, lane)| *lane).chain(["default"]);
    drain(store.worker().lanes(lanes).handle("read", read)).await;
    for (id, complaint) in expected {
        let message = store.failure(id).await.message;
        assert!(message.starts_with("step \"count\": ") && message.contains(complaint), "{message}");
    }
    assert_eq!(store.client.result::<u32>(healthy).await.unwrap(), 4);
}

async fn steps_beside_a_wait_are_stored_before_the_lease_is_given_up(store: Store) {
    let runs = Tally::default();
    let handler = runs.lend(|task, (): (), runs| async move {
        let slow = task.step("slow", || async {
            runs.add("slow");
            pause(50).await;
            task.step("nested", || async { Ok(runs.add("nested")) }).await
        });
        tokio::try_join!(task.sleep("nap", days(1)), slow)
    });
    let id = store.submit(Submit::new("both")).await;
    let worker = start(store.worker().handle("both", handler));
    store.reaches(id, State::Suspended).await;
    assert_eq!(store.client.backend().read_steps(id).await.unwrap().len(), 2);
    store.client.advance_clock(days(1)).await.unwrap();
    assert_eq!((store.client.result::<((), usize)>(id).await.unwrap(), runs.total()), (((), 1), 2));
    worker.stop().await;
}

async fn a_wait_inside_a_step_is_refused(store: Store) {
    let nested = |task: Task, (): ()| async move { task.step("outer", || task.sleep("nap", days(1))).await };
    let id = store.submit(Submit::new("nested")).await;
    drain(store.worker().handle("nested", nested)).await;
    assert_says(store.failure(id).await.message, "\"nap\" waits inside a step");
}

async fn a_wait_in_a_task_that_a_step_spawned_is_refused(store: Store) {
    let nested = |task: Task, of_children: bool| async move {
        let inner = task.clone();
        let wait = async move {
            if of_children { inner.child("nap", Submit::new("child")).await } else { inner.sleep("nap", days(1)).await }
        };
        task.step("outer", || async { tokio::spawn(wait).await? }).await
    };
    let ids = store.submit_many(2, |n| job("nested", n == 0)).await;
    drain(store.worker().handle("nested", nested)).await;
    for id in ids {
        assert_says(
            store.failure(id).await.message,
            "\"nap\" waits inside a step, which could then never be stored; move",
        );
    }
}

async fn a_spawned_wait_beside_a_slow_step_still_waits_for_it(store: Store) {
    let beside = |task: Task, step_is_spawned: bool| async move {
        let (stepper, napper) = (task.clone(), task.clone());
        let slow = || async {
            // Longer than a wait that the step had spawned would be held back.
            pause(3_500).await;
            Ok(())
        };
        let (step, nap) =
            (async move { stepper.step("slow", slow).await }, async move { napper.sleep("nap", days(1)).await });
        if step_is_spawned {
            tokio::spawn(step);
            pause(50).await;
            tokio::spawn(nap).await?
        } else {
            let nap = tokio::spawn(nap);
            step.await?;
            nap.await?
        }
    };
    let ids = store.submit_many(2, |n| job("beside", n == 0)).await;
    drain(store.worker().handle("beside", beside)).await;
    for id in ids {
        let steps = store.client.backend().read_steps(id).await.unwrap();
        assert_eq!((store.state(id).await, steps.len()), (State::Suspended, 1));
    }
}

async fn steps_beyond_the_first_page_are_found_when_they_are_needed(store: Store) {
    const LARGE: usize = 3 << 20;
    let runs = Tally::default();
    let handler = runs.lend(|task, (): (), runs| async move {
        let mut bytes = 0;
        // The second attempt asks for them in the opposite order.
        for n in (0..5).map(|n| if task.attempt() == 0 { n } else { 4 - n }) {
            let body = || async { Ok(vec![runs.add("step") as u8; LARGE]) };
            let stored: Vec<u8> = task.step_with(Rkyv, n.to_string(), body).await?;
            bytes += stored.len() * usize::from(stored[0] == n + 1);
        }
        if task.attempt() == 0 { Err("again".into()) } else { Ok(bytes) }
    });
    let id = store.submit(Submit::new("large").backoff(ms(0), ms(0))).await;
    let (client, calls) = store.counted_client().await;
    drain(Worker::new(client).handle("large", handler)).await;
    assert_eq!(store.client.result::<usize>(id).await.unwrap(), 5 * LARGE);
    assert_eq!([runs.get("step"), calls.get("list_steps")], [5, 2]);
}

async fn a_sleep_holds_no_worker(store: Store) {
    let nap = |task: Task, (): ()| async move { task.sleep("nap", days(30)).await.map(|()| task.attempt()) };
    let ids = store.submit_many(5, |_| Submit::new("nap")).await;
    for (elapsed, state) in [(0, State::Suspended), (29, State::Suspended), (1, State::Completed)] {
        store.client.advance_clock(days(elapsed)).await.unwrap();
        drain(store.worker().concurrency(1).handle("nap", nap)).await;
        assert_eq!([store.state(ids[0]).await, store.state(ids[4]).await], [state; 2]);
    }
    assert_eq!(store.client.result::<u32>(ids[4]).await.unwrap(), 0);
}

#[tokio::test]
async fn a_value_that_cannot_be_stored_fails_with_its_step() {
    let store = Store::new(Kind::Sqlite, "").await;
    let (nan, huge) = (store.submit(Submit::new("nan")).await, store.submit(Submit::new("huge")).await);
    let worker = store
        .worker()
        .handle("nan", |task, (): ()| async move { task.step("ratio", || async { Ok(f64::NAN) }).await })
        .handle("huge", |task, (): ()| async move {
            task.step_with(Rkyv, "dump", || async { Ok("x".repeat(4 << 20)) }).await.map(drop)
        });
    drain(worker).await;
    assert_says(store.failure(nan).await.message, "step \"ratio\"");
    assert_says(store.failure(huge).await.message, "step \"dump\": bytes in the");
}
