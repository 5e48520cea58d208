//! The checkpoints of a handler.

use crate::prelude::*;

async fn names(s: &Store, id: ExecutionId) -> Result<Vec<String>> {
    Ok(s.read_steps(id).await?.into_iter().map(|step| step.name).collect())
}

pub async fn steps_are_read_back_in_the_order_stored(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    assert_eq!(s.read_steps(task.id).await?, []);
    let mut expected = Vec::new();
    for index in (0..12_u8).rev() {
        let (name, value) = (index.to_string(), Bytes::from(vec![0xff; index.into()]));
        s.record_step(&task.handle, &name, value.clone()).await?;
        expected.push(Step::new(name, s.time(), StepValue::Result(value)));
        s.advance(u64::from(index % 2));
    }
    assert_eq!(s.read_steps(task.id).await?, expected);
    Ok(())
}

pub async fn a_step_may_be_repeated_but_not_changed(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    s.record_step(&task.handle, "quote", bytes("one")).await?;
    s.advance(1);
    s.record_step(&task.handle, "quote", bytes("one")).await?;
    refused_naming(s.record_step(&task.handle, "quote", bytes("two")).await, "conflict", &["quote"]);
    assert_eq!(s.read_steps(task.id).await?, [Step::new("quote", at(0), StepValue::Result(bytes("one")))]);
    Ok(())
}

pub async fn a_name_belongs_to_one_kind_of_step(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    s.record_step(&task.handle, "result", bytes("one")).await?;
    s.signal_execution(task.id, signal("wait")).await?;
    satisfied(s.suspend(&task.handle, wait_for("wait")).await?);
    refused_naming(s.suspend(&task.handle, wait_for("result")).await, "conflict", &["result"]);
    refused_naming(s.wait_children(&task.handle, spawn("result", &["child"])).await, "conflict", &["result"]);
    refused_naming(s.record_step(&task.handle, "wait", bytes("one")).await, "conflict", &["wait"]);
    s.succeed(&task).await?;
    Ok(())
}

pub async fn steps_outlast_crashes_retries_sleeps_and_replays(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    s.record_step(&task.handle, "crash", Bytes::new()).await?;
    s.pass(LEASE).await?;
    let task = s.take().await?;
    s.record_step(&task.handle, "retry", Bytes::new()).await?;
    s.retry(&task).await?;
    suspended(s.suspend(&s.take().await?.handle, Suspend::new("sleep", Condition::Timeout).timeout_ms(DAY)).await?);
    s.pass(DAY).await?;
    s.succeed(&s.take().await?).await?;
    s.replay_execution(task.id, None).await?;
    let task = s.take().await?;
    assert_eq!((task.steps, task.generation), (3, 0));
    assert_eq!(names(s, task.id).await?, ["crash", "retry", "sleep"]);
    Ok(())
}

pub async fn replay_from_a_step_drops_it_and_all_later_ones(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    for name in ["c", "b", "a"] {
        s.record_step(&task.handle, name, bytes("old")).await?;
    }
    s.give_up(&task).await?;
    refused_naming(s.replay_execution(task.id, Some("absent")).await, "invalid_input", &["absent"]);
    assert_eq!(s.state(task.id).await?, State::Failed);
    s.replay_execution(task.id, Some("b")).await?;
    let task = s.take().await?;
    assert_eq!((task.steps, task.generation), (1, 1));
    s.record_step(&task.handle, "a", bytes("new")).await?;
    assert_eq!(names(s, task.id).await?, ["c", "a"]);
    Ok(())
}

pub async fn a_wait_that_is_replayed_waits_for_a_new_signal(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let old = s.create_waitpoint(&task.handle, NewWaitpoint::new("approval")).await?;
    s.deliver_signal(&old, NewSignal::new().payload("old")).await?;
    satisfied(s.suspend(&task.handle, wait_for("approval")).await?);
    s.give_up(&task).await?;
    s.replay_execution(task.id, Some("approval")).await?;
    let task = s.take().await?;
    let new = s.create_waitpoint(&task.handle, NewWaitpoint::new("approval")).await?;
    suspended(s.suspend(&task.handle, wait_for("approval")).await?);
    assert_eq!(s.deliver_signal(&new, NewSignal::new().payload("new")).await?.effect, SignalEffect::Satisfied);
    assert_eq!(s.observe_signals(task.id).await?.expect("it was resolved").signals[0].payload, "new");
    Ok(())
}

pub async fn concurrent_steps_are_all_kept(s: &Store) -> Verdict {
    let (other, task) = (s.connect().await, s.start(job()).await?);
    let expected: Vec<_> = (10..30).map(|index| index.to_string()).collect();
    let backends = [&**s, &*other].into_iter().cycle();
    let writes =
        expected.iter().zip(backends).map(|(name, backend)| backend.record_step(&task.handle, name, bytes(name)));
    futures_util::future::try_join_all(writes).await?;
    assert_eq!(sorted(names(s, task.id).await?), expected);
    Ok(())
}
