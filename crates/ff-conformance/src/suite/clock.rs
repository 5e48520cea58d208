//! A store whose clock jumps ahead and comes back, or falls behind.

use super::schedules::{every_minute, ticks};
use crate::prelude::*;

/// Sets the clock back to `ms` after the start, lets maintenance notice, and returns the step that it reported.
async fn go_back_to(s: &Store, ms: u64) -> Result<u64> {
    s.set_time(at(ms));
    let reported = s.maintain_until_idle().await?.iter().map(|pass| pass.clock_back_ms).max().unwrap_or(0);
    assert_eq!(s.maintain().await?.clock_back_ms, 0, "it is reported only until it is mended");
    Ok(reported)
}

async fn pass_minutes(s: &Store, minutes: u64) -> Result<()> {
    for _ in 0..minutes {
        s.pass(MINUTE).await?;
    }
    Ok(())
}

fn minutes(range: impl IntoIterator<Item = u64>) -> Vec<Timestamp> {
    range.into_iter().map(|minute| at(minute * MINUTE)).collect()
}

fn cron_minutely(name: &str) -> Schedule {
    Schedule::new(name, loose_job()).cron("* * * * *")
}

pub async fn schedules_go_on_after_the_clock_was_ahead(s: &Store) -> Verdict {
    s.put_schedule(every_minute("interval")).await?;
    s.put_schedule(cron_minutely("cron")).await?;
    s.put_schedule(every_minute("none").catch_up(CatchUp::None)).await?;
    s.pass(HOUR).await?;
    s.put_schedule(every_minute("put meanwhile")).await?;
    assert_eq!(go_back_to(s, 1_500).await?, HOUR - 1_500);
    pass_minutes(s, 2).await?;
    for (name, early) in [("interval", Some(60)), ("cron", Some(60)), ("none", None), ("put meanwhile", None)] {
        assert_eq!(ticks(s, name).await?, minutes([1, 2].into_iter().chain(early)), "{name}");
    }
    Ok(())
}

pub async fn a_tick_that_fired_early_does_not_fire_again(s: &Store) -> Verdict {
    s.set_retention(Retention::new().completed_ms(0)).await?;
    s.put_schedule(cron_minutely("cron")).await?;
    s.pass(3 * MINUTE).await?;
    s.succeed(&s.take().await?).await?;
    s.maintain_until_idle().await?;
    assert_eq!(ticks(s, "cron").await?, [], "no execution is left to tell that it fired");
    go_back_to(s, 0).await?;
    pass_minutes(s, 4).await?;
    assert_eq!(ticks(s, "cron").await?, minutes([1, 2, 4]));
    Ok(())
}

pub async fn a_clock_that_is_behind_for_a_moment_repeats_no_tick(s: &Store) -> Verdict {
    s.set_retention(Retention::new().completed_ms(0)).await?;
    s.put_schedule(every_minute("interval").catch_up(CatchUp::All(10))).await?;
    s.put_schedule(cron_minutely("cron").catch_up(CatchUp::All(10))).await?;
    pass_minutes(s, 6).await?;
    s.succeed_all(&s.take_all().await?).await?;
    s.maintain_until_idle().await?;
    assert_eq!(go_back_to(s, MINUTE).await?, 5 * MINUTE);
    s.pass(5 * MINUTE + 1_500).await?;
    assert!(s.idle().await?);
    s.pass(MINUTE).await?;
    assert_eq!(s.take_all().await?.len(), 2);
    Ok(())
}

pub async fn an_interval_keeps_its_pace_while_the_clock_stays_behind(s: &Store) -> Verdict {
    s.put_schedule(every_minute("interval")).await?;
    pass_minutes(s, 6).await?;
    s.succeed_all(&s.take_all().await?).await?;
    go_back_to(s, MINUTE).await?;
    for _ in 0..7 {
        s.pass(MINUTE).await?;
        let tasks = s.take_all().await?;
        assert_eq!(tasks.len(), 1);
        s.succeed_all(&tasks).await?;
    }
    Ok(())
}

pub async fn rates_go_on_after_the_clock_went_back_and_admit_no_more(s: &Store) -> Verdict {
    for (name, per_key) in [("whole", false), ("each", true)] {
        s.set_time(at(0));
        s.create_quota_policy(QuotaPolicy::new(name).rate(Rate::new(2, MINUTE)).per_key(per_key)).await?;
        s.submit_all((0..6).map(|slot| scattered_job(slot).quota(QuotaRef::new(name).key("tenant")))).await?;
        let admitted = async || -> Result<usize> {
            let tasks = s.take_all().await?;
            s.succeed_all(&tasks).await.map(|()| tasks.len())
        };
        s.advance(HOUR);
        assert_eq!(admitted().await?, 2);
        assert_eq!(go_back_to(s, 0).await?, HOUR);
        for _ in 0..2 {
            s.pass(MINUTE - 1).await?;
            assert_eq!(admitted().await?, 0, "{name}");
            s.pass(1).await?;
            assert_eq!(admitted().await?, 2, "{name}");
        }
    }
    Ok(())
}

pub async fn a_budget_resets_within_one_interval_after_the_clock_went_back(s: &Store) -> Verdict {
    s.create_budget(budget(5).reset_interval_ms(MINUTE)).await?;
    s.submit_all((0..4).map(|slot| scattered_job(slot).budget("budget"))).await?;
    s.pass(HOUR).await?;
    s.report_usage_admin("budget", Usage::new(tokens(5))).await?;
    assert_eq!(go_back_to(s, 0).await?, HOUR);
    s.pass(MINUTE - 1).await?;
    assert!(s.idle().await?, "its usage is kept");
    s.pass(1).await?;
    assert_eq!(s.take_all().await?.len(), 4);
    Ok(())
}

pub async fn a_silent_worker_lapses_on_time_after_the_clock_went_back(s: &Store) -> Verdict {
    let before = s.stored().await;
    s.advance(HOUR);
    s.register_worker(WorkerProfile::new("worker", ["default"]).ttl_ms(MINUTE)).await?;
    assert_eq!(go_back_to(s, 0).await?, HOUR);
    s.pass(MINUTE - 1).await?;
    assert_eq!(s.list_workers(PageRequest::new()).await?.items.len(), 1);
    s.pass(1).await?;
    assert_eq!((s.list_workers(PageRequest::new()).await?.items, s.stored().await), (vec![], before));
    Ok(())
}

pub async fn events_keep_their_order_and_their_retention_when_the_clock_goes_back(s: &Store) -> Verdict {
    let start = s.cursor().await?;
    let mut work = Vec::new();
    for ms in [0, HOUR, SECOND, 2 * SECOND] {
        s.set_time(at(ms));
        work.push(s.submit(job()).await?);
    }
    let events = s.events_after(&start).await?;
    assert_eq!(Vec::from_iter(events.iter().map(|event| event.execution_id)), work);
    s.pass(DAY).await?;
    assert_eq!(s.events_after(&events[0].cursor).await?, events[1..], "the log has no gap");
    s.pass(HOUR).await?;
    assert!(s.events_after(&events[2].cursor).await.is_err(), "all are trimmed in the end");
    Ok(())
}
