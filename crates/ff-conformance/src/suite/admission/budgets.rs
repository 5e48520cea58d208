//! Usage, reservations, and what a spent budget does.

use crate::prelude::*;

fn paid(slot: usize) -> NewExecution {
    scattered_job(slot).budget("budget")
}

async fn status(s: &Store) -> Result<BudgetStatus> {
    Ok(s.get_budget_status("budget").await?.expect("the budget exists"))
}

/// The tokens used and reserved.
async fn balance(s: &Store) -> Result<(u64, u64)> {
    let status = status(s).await?;
    Ok((status.usage["tokens"], status.reserved.get("tokens").copied().unwrap_or(0)))
}

async fn charge(s: &Store, amount: u64) -> Result<UsageOutcome> {
    s.report_usage_admin("budget", Usage::new(tokens(amount))).await
}

async fn reserve(s: &Store, task: &Claimed, key: &str, amount: u64) -> Result<ReserveOutcome> {
    s.reserve_budget(&task.handle, Reservation::new(key, tokens(amount))).await
}

pub async fn usage_is_always_recorded_and_breaches_are_reported(s: &Store) -> Verdict {
    s.create_budget(Budget::new("budget", [("tokens", Limit::new().soft(5).hard(10)), ("cents", Limit::new())]))
        .await?;
    let task = s.start(paid(1)).await?;
    use UsageOutcome::*;
    for (amount, outcome, spent) in
        [(5, Ok, false), (1, SoftBreach, false), (4, SoftBreach, true), (90, HardBreach, true)]
    {
        assert_eq!(s.report_usage(&task.handle, Usage::new(tokens(amount))).await?, outcome);
        assert_eq!(status(s).await?.spent, spent);
    }
    assert_eq!(s.report_usage(&task.handle, Usage::new([("calls", 3)])).await?, Ok);
    let usage: Amounts = [("tokens", 100), ("cents", 0), ("calls", 3)].into_field();
    assert_eq!(status(s).await?.usage, usage);
    s.succeed(&task).await?;
    Verdict::Ok(())
}

pub async fn usage_under_a_lease_needs_a_budget(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    refused(s.report_usage(&task.handle, Usage::new(tokens(1))).await, "no_budget");
    refused(reserve(s, &task, "call", 1).await, "no_budget");
    Ok(())
}

pub async fn a_dedup_key_charges_once_across_attempts_and_resets(s: &Store) -> Verdict {
    s.create_budget(budget(100)).await?;
    let (task, usage) = (s.start(paid(2)).await?, Usage::new(tokens(7)).dedup_key("call"));
    assert_eq!(s.report_usage(&task.handle, usage.clone()).await?, UsageOutcome::Ok);
    s.retry(&task).await?;
    let task = s.take().await?;
    assert_eq!(reserve(s, &task, "call", 7).await?, ReserveOutcome::AlreadySettled);
    assert_eq!(s.report_usage(&task.handle, usage.clone()).await?, UsageOutcome::AlreadyApplied);
    assert_eq!(balance(s).await?, (7, 0));
    s.reset_budget("budget").await?;
    s.pass(7 * DAY - 1).await?;
    assert_eq!(s.report_usage_admin("budget", usage.clone()).await?, UsageOutcome::AlreadyApplied);
    s.pass(1).await?;
    assert_eq!(s.report_usage_admin("budget", usage).await?, UsageOutcome::Ok);
    Ok(())
}

pub async fn amounts_are_exact_over_their_whole_range(s: &Store) -> Verdict {
    s.create_budget(budget(limits::AMOUNT - 1)).await?;
    let task = s.start(paid(3)).await?;
    for amount in [1 << 53, 1, limits::AMOUNT - (1 << 53) - 4] {
        assert_eq!(charge(s, amount).await?, UsageOutcome::Ok);
    }
    assert_eq!(reserve(s, &task, "far", limits::AMOUNT).await?, ReserveOutcome::Refused);
    assert_eq!(reserve(s, &task, "over", 3).await?, ReserveOutcome::Refused);
    assert_eq!(reserve(s, &task, "fits", 2).await?, ReserveOutcome::Reserved);
    assert_eq!((balance(s).await?, status(s).await?.spent), ((limits::AMOUNT - 3, 2), false));
    assert_eq!(charge(s, 3).await?, UsageOutcome::HardBreach);
    let overflow = s.report_usage_admin("budget", Usage::new([("cents", 1), ("tokens", 1)])).await;
    assert!(matches!(overflow, Err(EngineError::Validation { .. })), "{overflow:?}");
    refused(charge(s, limits::AMOUNT + 1).await, "invalid_input");
    assert_eq!(status(s).await?.usage, tokens(limits::AMOUNT));
    Ok(())
}

pub async fn a_spent_budget_holds_its_work_until_a_reset_or_a_higher_limit(s: &Store) -> Verdict {
    s.announce().await?;
    s.create_budget(budget(10)).await?;
    let work = s.submit_all([paid(1), paid(2), paid(3), job().priority(-1)]).await?;
    charge(s, 10).await?;
    assert_eq!(ids(&s.take_all().await?), [work[3]]);
    assert_eq!(s.status(work[0]).await?, (State::Waiting, Some(Reason::Budget)));
    refused(s.issue_claim_grant(work[0], &claimant("w")).await, "not_eligible");
    assert_eq!((s.claim_for_worker(&request()).await?, s.scan_eligible_executions(&request()).await?), (None, vec![]));
    s.create_budget(budget(11)).await?;
    assert_eq!(balance(s).await?, (10, 0));
    s.take().await?;
    charge(s, 1).await?;
    assert!(s.idle().await?);
    let mut hints = s.hints().subscribe();
    while_waiting(hinted(&mut hints, Hint::Work("default".into())), s.reset_budget("budget")).await.1?;
    assert_eq!((s.take_all().await?.len(), balance(s).await?), (2, (0, 0)));
    Ok(())
}

pub async fn a_spent_budget_fails_its_work_if_so_configured(s: &Store) -> Verdict {
    s.create_budget(budget(0).when_spent(WhenSpent::Fail)).await?;
    let work = s.submit_all([paid(0), paid(1), job()]).await?;
    assert_eq!(ids(&s.take_all().await?), [work[2]]);
    for id in &work[..2] {
        assert_eq!(s.ending(*id).await?, (State::Failed, Some(FailureClass::Permanent)));
        assert!(s.get(*id).await?.error.is_some_and(|error| error.message.contains("budget")));
    }
    Ok(())
}

pub async fn an_interval_resets_a_budget_and_keeps_its_rhythm(s: &Store) -> Verdict {
    s.create_budget(budget(1).reset_interval_ms(HOUR)).await?;
    s.submit(paid(1)).await?;
    charge(s, 1).await?;
    s.pass(HOUR - 1).await?;
    s.create_budget(budget(1).reset_interval_ms(HOUR)).await?;
    assert!(s.idle().await?);
    s.pass(1).await?;
    s.succeed(&s.take().await?).await?;
    s.pass(5 * HOUR + MINUTE).await?;
    assert_eq!(status(s).await?.next_reset_at, Some(at(7 * HOUR)));
    s.create_budget(budget(1)).await?;
    charge(s, 1).await?;
    s.pass(DAY).await?;
    assert_eq!((balance(s).await?, status(s).await?.next_reset_at), ((1, 0), None));
    Ok(())
}

pub async fn a_reservation_holds_its_amount_until_it_is_settled(s: &Store) -> Verdict {
    s.create_budget(budget(10)).await?;
    let task = s.start(paid(1)).await?;
    for _ in 0..2 {
        assert_eq!(reserve(s, &task, "first", 8).await?, ReserveOutcome::Reserved);
    }
    assert_eq!(reserve(s, &task, "second", 3).await?, ReserveOutcome::Refused);
    s.reset_budget("budget").await?;
    assert_eq!(balance(s).await?, (0, 8));
    s.report_usage(&task.handle, Usage::new(tokens(6)).dedup_key("first")).await?;
    assert_eq!(reserve(s, &task, "second", 4).await?, ReserveOutcome::Reserved);
    assert_eq!(balance(s).await?, (6, 4));
    s.succeed(&task).await?;
    assert_eq!(balance(s).await?, (6, 0));
    Ok(())
}

pub async fn a_dead_workers_reservation_is_released_and_a_live_ones_is_not(s: &Store) -> Verdict {
    s.create_budget(budget(10)).await?;
    let (dead, alive) = (s.start(paid(1)).await?, s.start(paid(2)).await?);
    reserve(s, &dead, "call", 6).await?;
    reserve(s, &alive, "call", 3).await?;
    for _ in 0..4 {
        s.pass(LEASE - 1).await?;
        s.renew(&alive.handle).await?;
    }
    assert_eq!(balance(s).await?, (0, 3));
    Ok(())
}

pub async fn racing_reservations_never_pass_the_hard_limit(s: &Store) -> Verdict {
    let other = s.connect().await;
    s.create_budget(budget(50)).await?;
    s.submit_all((0..16).map(paid)).await?;
    let tasks = s.take_all().await?;
    let callers = || tasks.iter().zip([&**s, &*other].into_iter().cycle());
    let calls = callers().map(|(task, on)| on.reserve_budget(&task.handle, Reservation::new("call", tokens(7))));
    let outcomes = futures_util::future::try_join_all(calls).await?;
    assert_eq!(outcomes.iter().filter(|outcome| **outcome == ReserveOutcome::Reserved).count(), 7);
    let reports = callers().map(|(task, on)| on.report_usage(&task.handle, Usage::new(tokens(1))));
    futures_util::future::try_join_all(reports).await?;
    assert_eq!(balance(s).await?, (16, 49));
    Ok(())
}

pub async fn waiting_work_names_the_first_thing_that_holds_it(s: &Store) -> Verdict {
    s.create_budget(budget(0)).await?;
    s.create_quota_policy(cap(0)).await?;
    s.set_lane_paused("default", true).await?;
    let id = s.submit(capped().budget("budget")).await?;
    let reason = async || s.get(id).await.map(|execution| execution.reason);
    assert_eq!(reason().await?, Some(Reason::Paused));
    s.set_lane_paused("default", false).await?;
    assert_eq!(reason().await?, Some(Reason::Budget));
    s.create_budget(budget(1)).await?;
    assert_eq!(reason().await?, Some(Reason::Quota));
    s.create_quota_policy(cap(1)).await?;
    assert_eq!(reason().await?, Some(Reason::NoCapableWorker));
    Ok(())
}
