//! Suspending, and the signals that wake an execution.

use super::{super::reads::in_pages, observed, open};
use crate::prelude::*;

pub async fn a_signal_wakes_the_same_attempt_under_a_new_lease(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let token = open(s, &task, "approval").await?;
    assert_eq!(suspended(s.suspend(&task.handle, wait_for("approval")).await?).kind(), HandleKind::Suspended);
    s.pass(30 * DAY).await?;
    assert_eq!(s.status(task.id).await?, (State::Suspended, Some(Reason::Signal)));
    assert!(s.idle().await? && s.observe_signals(task.id).await?.is_none());

    let delivery = s.deliver_signal(&token, NewSignal::new().payload(&b"\0\xff"[..]).source("ann")).await?;
    assert_eq!(delivery.effect, SignalEffect::Satisfied);
    let resumed = s.take().await?;
    let (old, new) = (task.handle.fence()?, resumed.handle.fence()?);
    assert_eq!((resumed.handle.kind(), new.attempt_id, new.lease_epoch), (HandleKind::Resumed, old.attempt_id, 2));
    assert_ne!(new.lease_id, old.lease_id);
    let signal = Signal::new(delivery.signal_id, "approval", s.time()).waitpoint("approval").source("ann");
    let resolution = Resolution::new(ResumeCause::Signals, vec![signal.payload(&b"\0\xff"[..])]);
    assert_eq!(s.observe_signals(task.id).await?, Some(resolution.clone()));
    assert_eq!(satisfied(s.suspend(&resumed.handle, wait_for("approval")).await?), resolution);
    s.succeed(&resumed).await?;
    Ok(())
}

pub async fn a_signal_just_before_the_suspend_is_not_missed(s: &Store) -> Verdict {
    let id = s.submit(job()).await?;
    assert_eq!(s.signal_execution(id, signal("by id")).await?.effect, SignalEffect::Buffered);
    let task = s.take().await?;
    let token = open(s, &task, "by token").await?;
    assert_eq!(s.deliver_signal(&token, NewSignal::new()).await?.effect, SignalEffect::Buffered);
    for name in ["by token", "by id"] {
        assert_eq!(satisfied(s.suspend(&task.handle, wait_for(name)).await?).signals[0].name, name);
    }
    s.succeed(&task).await?;
    Ok(())
}

pub async fn a_signal_racing_the_suspend_is_not_missed(s: &Store) -> Verdict {
    let other = s.connect().await;
    s.submit_all((0..12).map(scattered_job)).await?;
    for task in s.take_all().await? {
        let signal = other.signal_execution(task.id, signal("go"));
        let (outcome, delivery) = tokio::try_join!(s.suspend(&task.handle, wait_for("go")), signal)?;
        let expected = match outcome {
            Suspension::Suspended(_) => (SignalEffect::Satisfied, State::Waiting),
            Suspension::AlreadySatisfied(_) => (SignalEffect::Buffered, State::Active),
        };
        assert_eq!((delivery.effect, s.state(task.id).await?), expected);
    }
    Ok(())
}

pub async fn a_repeated_suspend_returns_its_first_outcome(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    suspended(s.suspend_by_triple(task.handle.fence()?, wait_for("go")).await?);
    let handle = suspended(s.suspend(&task.handle, wait_for("go")).await?);
    refused(s.suspend(&task.handle, wait_for("other")).await, "stale_lease");
    refused(s.complete(&handle, Bytes::new()).await, "stale_lease");
    s.signal_execution(task.id, signal("go")).await?;
    let resumed = s.take().await?;
    suspended(s.suspend(&task.handle, wait_for("go")).await?);
    s.succeed(&resumed).await?;
    Ok(())
}

pub async fn each_wait_takes_the_earliest_signal_that_is_left(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    for (name, payload) in [("tick", "1"), ("other", "x"), ("tick", "2")] {
        s.signal_execution(task.id, signal(name).payload(payload)).await?;
    }
    let tick = |step| Suspend::new(step, Condition::signal("tick"));
    for (step, payload) in [("first", "1"), ("second", "2")] {
        satisfied(s.suspend(&task.handle, tick(step)).await?);
        assert_eq!(observed(s, task.id).await?, [payload]);
    }
    suspended(s.suspend(&task.handle, tick("third")).await?);
    let signals = in_pages(2, |page| s.list_signals(task.id, page)).await?;
    assert_eq!(signals.iter().map(|signal| &signal.payload).collect::<Vec<_>>(), ["1", "x", "2"]);
    Ok(())
}

pub async fn a_repeated_idempotency_key_names_the_first_signal_even_after_the_end(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let (token, other_token) = (open(s, &task, "go").await?, open(s, &task, "other").await?);
    s.suspend(&task.handle, wait_for("go")).await?;
    let once = || signal("go").idempotency_key("once");
    let duplicate = Delivery::new(s.deliver_signal(&token, once()).await?.signal_id, SignalEffect::Deduplicated);
    assert_eq!(s.deliver_signal(&token, once()).await?, duplicate);
    refused(s.deliver_signal(&token, NewSignal::new()).await, "waitpoint_closed");
    assert_eq!(s.deliver_signal(&other_token, once()).await?.effect, SignalEffect::Buffered, "keys are per waitpoint");
    let by_id = Delivery::new(s.signal_execution(task.id, once()).await?.signal_id, SignalEffect::Deduplicated);
    s.succeed(&s.take().await?).await?;
    assert_eq!(
        (s.deliver_signal(&token, once()).await?, s.signal_execution(task.id, once()).await?),
        (duplicate, by_id)
    );
    refused(s.deliver_signal(&other_token, NewSignal::new()).await, "waitpoint_closed");
    refused(s.signal_execution(task.id, signal("go")).await, "finished");
    assert_eq!(s.list_signals(task.id, PageRequest::new()).await?.items.len(), 3);
    Ok(())
}

pub async fn a_signal_by_id_needs_a_name(s: &Store) -> Verdict {
    let id = s.submit(job()).await?;
    refused_naming(s.signal_execution(id, NewSignal::new()).await, "invalid_input", &["name"]);
    Ok(())
}

pub async fn a_resumed_execution_is_claimed_by_id_once(s: &Store) -> Verdict {
    let (task, fresh, worker) = (s.start(job()).await?, s.submit(job()).await?, claimant("w"));
    s.suspend(&task.handle, wait_for("go")).await?;
    for id in [task.id, fresh, new_id()] {
        assert_eq!(s.claim_resumed_execution(id, &worker).await?, None);
    }
    s.signal_execution(task.id, signal("go")).await?;
    let resumed = s.claim_resumed_execution(task.id, &worker).await?.expect("it is resumable");
    assert_eq!((resumed.handle.kind(), resumed.attempt), (HandleKind::Resumed, 0));
    assert_eq!(s.claim_resumed_execution(task.id, &worker).await?, None);
    assert_eq!(ids(&s.take_all().await?), [fresh]);
    Ok(())
}

pub async fn a_resume_grant_has_its_own_redemption(s: &Store) -> Verdict {
    let (worker, tasks) = (claimant("worker"), [s.start(job()).await?, s.start(job()).await?]);
    let mut grants = Vec::new();
    for task in &tasks {
        s.suspend(&task.handle, wait_for("go")).await?;
        s.resume_execution(task.id).await?;
        grants.push(s.claim_for_worker(&request()).await?.expect("it was resumed"));
    }
    refused(s.claim_execution(&grants[0], &worker).await, "use_claim_resumed_execution");
    assert_eq!(s.claim_from_resume_grant(&grants[0], &worker).await?.map(|task| task.id), Some(tasks[0].id));
    s.cancel_execution(tasks[1].id, "stop").await?;
    assert_eq!(s.claim_from_resume_grant(&grants[1], &worker).await?, None);
    Ok(())
}
