//! What a wait waits for, and what happens when it times out.

use SignalEffect::{Buffered, Satisfied};

use super::{observed, open};
use crate::prelude::*;

fn count(count: u32, distinct: Distinct, waitpoints: &[&str]) -> Condition {
    Condition::count(count, distinct, waitpoints.iter().map(|key| key.to_string()).collect(), None)
}

/// Suspends on `condition` and sends (waitpoint, signal) by token. Only the last signal may end the wait. Returns the
/// positions of the signals that did.
async fn met_by_last(s: &Store, condition: Condition, signals: &[(&str, NewSignal)]) -> Result<Vec<u8>> {
    let (task, mut tokens) = (s.start(job()).await?, Vec::new());
    for (waitpoint, _) in signals {
        tokens.push(open(s, &task, waitpoint).await?);
    }
    suspended(s.suspend(&task.handle, Suspend::new("wait", condition)).await?);
    for (position, (token, (_, signal))) in tokens.iter().zip(signals).enumerate() {
        let effect = s.deliver_signal(token, signal.clone().payload(vec![position as u8])).await?.effect;
        assert_eq!(effect, if position + 1 == signals.len() { Satisfied } else { Buffered }, "signal {position}");
    }
    s.succeed(&s.take().await?).await?;
    Ok(observed(s, task.id).await?.concat())
}

pub async fn a_wait_for_a_name_ignores_other_names_and_waitpoints(s: &Store) -> Verdict {
    let condition = Condition::named_signal("a", "yes");
    let signals = [("a", signal("no")), ("b", signal("yes")), ("b", signal("a")), ("a", signal("yes"))];
    assert_eq!(met_by_last(s, condition.clone(), &signals).await?, [3]);
    let task = s.start(job()).await?;
    s.suspend(&task.handle, Suspend::new("wait", condition)).await?;
    assert_eq!(s.signal_execution(task.id, signal("a")).await?.effect, Buffered);
    assert_eq!(s.signal_execution(task.id, signal("yes")).await?.effect, Satisfied);
    Ok(())
}

pub async fn a_token_cannot_satisfy_another_waitpoint_by_naming_it(s: &Store) -> Verdict {
    let signals = [("stranger", signal("admin")), ("admin", signal("anything"))];
    assert_eq!(met_by_last(s, Condition::signal("admin"), &signals).await?, [1]);
    Ok(())
}

pub async fn all_of_needs_every_part(s: &Store) -> Verdict {
    let inner = Condition::All(vec![Condition::signal("b"), count(2, Distinct::Signals, &["a", "c"])]);
    let signals = ["c", "d", "a", "b"].map(|waitpoint| (waitpoint, NewSignal::new()));
    assert_eq!(met_by_last(s, Condition::All(vec![Condition::signal("a"), inner]), &signals).await?, [0, 2, 3]);
    Ok(())
}

pub async fn a_count_tells_waitpoints_signals_and_sources_apart(s: &Store) -> Verdict {
    let from = |source| NewSignal::new().source(source);
    let signals = [("a", from("ann")), ("a", from("ann")), ("b", NewSignal::new()), ("b", from("bob"))];
    assert_eq!(met_by_last(s, count(2, Distinct::Signals, &["a", "b"]), &signals[..2]).await?, [0, 1]);
    assert_eq!(met_by_last(s, count(2, Distinct::Waitpoints, &["a", "b", "c"]), &signals[..3]).await?, [0, 2]);
    assert_eq!(met_by_last(s, count(2, Distinct::Sources, &["a", "b"]), &signals).await?, [0, 3]);
    Ok(())
}

pub async fn racing_signals_satisfy_a_count_once(s: &Store) -> Verdict {
    let (other, task) = (s.connect().await, s.start(job()).await?);
    s.suspend(&task.handle, Suspend::new("wait", count(4, Distinct::Signals, &["vote"]))).await?;
    let votes = [&**s, &*other].repeat(3).into_iter().map(|backend| backend.signal_execution(task.id, signal("vote")));
    let deliveries = futures_util::future::try_join_all(votes).await?;
    assert_eq!(deliveries.iter().filter(|delivery| delivery.effect == Satisfied).count(), 1);
    assert_eq!((observed(s, task.id).await?.len(), s.take_all().await?.len()), (4, 1));
    Ok(())
}

pub async fn an_operator_ends_any_wait_and_no_signal_ends_an_operators(s: &Store) -> Verdict {
    for condition in [Condition::Operator, Condition::Timeout, Condition::signal("other")] {
        let task = s.start(job()).await?;
        s.suspend(&task.handle, Suspend::new("wait", condition).timeout_ms(SECOND)).await?;
        assert_eq!(s.signal_execution(task.id, signal("wait")).await?.effect, Buffered);
        s.resume_execution(task.id).await?;
        s.pass(SECOND).await?;
        assert_eq!(s.observe_signals(task.id).await?, Some(Resolution::new(ResumeCause::Operator, Vec::new())));
        s.succeed(&s.take().await?).await?;
    }
    Ok(())
}

pub async fn a_sleep_resumes_when_it_is_due(s: &Store) -> Verdict {
    let (task, sleep) = (s.start(job()).await?, Suspend::new("nap", Condition::Timeout).timeout_ms(HOUR));
    suspended(s.suspend(&task.handle, sleep.clone()).await?);
    s.pass(HOUR - 1).await?;
    assert_eq!(s.status(task.id).await?, (State::Suspended, None));
    s.pass(1).await?;
    assert_eq!(satisfied(s.suspend(&s.take().await?.handle, sleep).await?).cause, ResumeCause::Timeout);
    Ok(())
}

pub async fn a_timeout_fails_cancels_expires_or_resumes_as_asked(s: &Store) -> Verdict {
    for (action, state) in [
        (None, State::Failed),
        (Some(OnTimeout::Cancel), State::Cancelled),
        (Some(OnTimeout::Expire), State::Expired),
        (Some(OnTimeout::Resume), State::Waiting),
    ] {
        let task = s.start(job()).await?;
        let token = open(s, &task, "go").await?;
        s.suspend(&task.handle, wait_for("go").timeout_ms(MINUTE).on_timeout(action)).await?;
        s.pass(MINUTE).await?;
        let (found, class) = s.ending(task.id).await?;
        assert_eq!(found, state);
        assert!(state != State::Failed || class == Some(FailureClass::Timeout));
        refused(s.deliver_signal(&token, NewSignal::new()).await, "waitpoint_closed");
    }
    let resolution = s.observe_signals(s.take().await?.id).await?;
    assert_eq!(resolution, Some(Resolution::new(ResumeCause::Timeout, Vec::new())));
    Ok(())
}

pub async fn an_escalated_wait_is_left_to_an_operator(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let token = open(s, &task, "go").await?;
    s.suspend(&task.handle, wait_for("go").timeout_ms(MINUTE).on_timeout(OnTimeout::Escalate)).await?;
    s.pass(DAY).await?;
    assert!(s.get(task.id).await?.wait.is_some_and(|wait| wait.escalated));
    refused(s.deliver_signal(&token, NewSignal::new()).await, "waitpoint_closed");
    assert_eq!(s.signal_execution(task.id, signal("go")).await?.effect, Buffered);
    s.resume_execution(task.id).await?;
    assert_eq!(satisfied(s.suspend(&s.take().await?.handle, wait_for("go")).await?).cause, ResumeCause::Operator);
    Ok(())
}

pub async fn a_wait_that_could_never_end_is_refused_and_keeps_the_lease(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    for condition in [
        Condition::All(Vec::new()),
        Condition::All(vec![Condition::Operator]),
        Condition::Timeout,
        count(0, Distinct::Signals, &["a"]),
        count(2, Distinct::Waitpoints, &["a", "a"]),
    ] {
        refused(s.suspend(&task.handle, Suspend::new("wait", condition)).await, "invalid_input");
    }
    s.succeed(&task).await?;
    Ok(())
}
