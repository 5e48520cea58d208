//! Work that maintenance submits on a timetable.

use super::reads::in_pages;
use crate::prelude::*;

pub(super) fn every_minute(name: &str) -> Schedule {
    Schedule::new(name, loose_job()).every_ms(MINUTE)
}

fn cron(expression: &str, zone: &str) -> Schedule {
    Schedule::new("cron", loose_job()).cron(expression).time_zone(zone)
}

/// The ticks of a schedule that have fired.
pub(super) async fn ticks(s: &Store, name: &str) -> Result<Vec<Timestamp>> {
    let query = ExecutionQuery::new().tag(TagFilter::new("schedule", name));
    let fired = all_pages(|page| s.list_executions(&query, page)).await?;
    sorted(fired.iter().map(|execution| &execution.tags["tick"])).into_iter().map(|tick| tick.parse()).collect()
}

pub async fn an_interval_submits_its_template_at_each_tick(s: &Store) -> Verdict {
    let template = NewExecution::new("report").payload("input").priority(4).tags([("a", "b")]);
    let schedule = Schedule::new("reports", template).every_ms(MINUTE);
    let status = s.put_schedule(schedule.clone()).await?;
    assert_eq!(status.next_runs, [1, 2, 3, 4, 5].map(|minute| at(minute * MINUTE)));
    assert_eq!(s.get_schedule("reports").await?, Some(status));
    s.pass(MINUTE - 1).await?;
    assert!(s.idle().await?);
    s.pass(1).await?;
    let task = s.take().await?;
    let expected = schedule.execution_at(at(MINUTE));
    assert_eq!((Some(task.id), task.payload, task.tags), (expected.id, expected.payload, expected.tags));
    let status = s.get_schedule("reports").await?.expect("it exists");
    assert_eq!((status.last_tick, status.last_execution), (Some(at(MINUTE)), Some(task.id)));
    s.pass(MINUTE + SECOND).await?;
    s.pass(MINUTE - SECOND).await?;
    assert_eq!(ticks(s, "reports").await?, [at(MINUTE), at(2 * MINUTE), at(3 * MINUTE)]);
    Ok(())
}

pub async fn cron_takes_names_seconds_aliases_and_zones(s: &Store) -> Verdict {
    for (expression, zone, first) in [
        ("30 9 * * tUe", "UTC", DAY + 9 * HOUR + 30 * MINUTE),
        ("15 * * * JAN *", "UTC", 15 * SECOND),
        ("@daily", "Asia/Kolkata", 18 * HOUR + 30 * MINUTE),
    ] {
        assert_eq!(s.put_schedule(cron(expression, zone)).await?.due_at(), Some(at(first)), "{expression}");
    }
    s.pass(18 * HOUR + 30 * MINUTE).await?;
    assert_eq!(ticks(s, "cron").await?, [s.time()], "the timings that were replaced do not fire");
    Ok(())
}

pub async fn a_skipped_local_time_fires_late_and_a_repeated_one_once(s: &Store) -> Verdict {
    let mut expected = Vec::new();
    for (midnight, expression, tick) in [
        ("2031-03-09T05:00:00Z", "30 2 * * *", "2031-03-09T07:00:00Z"),
        ("2031-11-02T04:00:00Z", "30 1 * * *", "2031-11-02T05:30:00Z"),
    ] {
        s.set_time(midnight.parse()?);
        s.put_schedule(cron(expression, "America/New_York")).await?;
        for _ in 0..8 {
            s.pass(30 * MINUTE).await?;
        }
        expected.push(tick.parse::<Timestamp>()?);
        assert_eq!(ticks(s, "cron").await?, expected);
    }
    Ok(())
}

pub async fn each_tick_fires_once_however_many_processes_run_and_restart(s: &Store) -> Verdict {
    let (second, third) = (s.connect().await, s.connect().await);
    s.set_retention(Retention::new().completed_ms(0)).await?;
    s.put_schedule(every_minute("shared")).await?;
    let restart = async |backend: &dyn EngineBackend| {
        backend.put_schedule(every_minute("shared")).await?;
        backend.maintain().await
    };
    let mut fired = Vec::new();
    for _ in 0..10 {
        s.advance(MINUTE / 2);
        tokio::try_join!(restart(&**s), restart(&*second), third.maintain())?;
        for _ in 0..2 {
            s.maintain_until_idle().await?;
            let tasks = s.take_all().await?;
            fired.extend(tasks.iter().map(|task| task.tags["tick"].clone()));
            s.succeed_all(&tasks).await?;
        }
    }
    assert_eq!(fired, [1, 2, 3, 4, 5].map(|minute| at(minute * MINUTE).to_string()));
    Ok(())
}

pub async fn an_overlapping_tick_is_dropped_if_the_schedule_says_so(s: &Store) -> Verdict {
    s.put_schedule(every_minute("skip").overlap(Overlap::Skip)).await?;
    s.pass(MINUTE).await?;
    s.pass(MINUTE).await?;
    s.succeed(&s.take().await?).await?;
    s.pass(MINUTE).await?;
    assert_eq!(ticks(s, "skip").await?, [at(MINUTE), at(3 * MINUTE)]);
    Ok(())
}

pub async fn after_downtime_none_the_latest_or_a_bounded_number_fire(s: &Store) -> Verdict {
    s.put_schedule(every_minute("none").catch_up(CatchUp::None)).await?;
    s.put_schedule(every_minute("latest")).await?;
    s.put_schedule(every_minute("all").catch_up(CatchUp::All(3))).await?;
    s.put_schedule(every_minute("skip").catch_up(CatchUp::All(3)).overlap(Overlap::Skip)).await?;
    s.pass(10 * MINUTE + 30 * SECOND).await?;
    s.pass(30 * SECOND).await?;
    for (name, minutes) in [("none", &[11][..]), ("latest", &[10, 11]), ("all", &[8, 9, 10, 11]), ("skip", &[8])] {
        assert_eq!(ticks(s, name).await?, Vec::from_iter(minutes.iter().map(|minute| at(minute * MINUTE))), "{name}");
    }
    Ok(())
}

pub async fn missed_ticks_that_may_not_overlap_run_in_turn(s: &Store) -> Verdict {
    let schedule = every_minute("turns").overlap(Overlap::Skip).catch_up(CatchUp::All(10));
    s.put_schedule(schedule.clone()).await?;
    s.pass(4 * MINUTE + 30 * SECOND).await?;
    for minute in 1..=4 {
        let task = s.take().await?;
        assert_eq!(task.tags["tick"], at(minute * MINUTE).to_string());
        s.put_schedule(schedule.clone()).await?;
        s.pass(SECOND).await?;
        assert!(s.idle().await?, "the next waits for it");
        if minute == 2 {
            s.give_up(&task).await?
        } else {
            s.succeed(&task).await?
        };
        s.pass(SECOND).await?;
    }
    assert!(s.idle().await?);
    assert_eq!(s.get_schedule("turns").await?.and_then(|status| status.due_at()), Some(at(5 * MINUTE)));
    Ok(())
}

pub async fn missed_ticks_wait_for_earlier_work_and_a_pause_drops_them(s: &Store) -> Verdict {
    let schedule = Schedule::new("turns", loose_job()).every_ms(SECOND).overlap(Overlap::Skip);
    s.put_schedule(schedule.catch_up(CatchUp::All(3))).await?;
    s.pass(SECOND).await?;
    let earlier = s.take().await?;
    s.pass(4 * SECOND).await?;
    s.pass(SECOND).await?;
    assert!(s.idle().await?);
    s.succeed(&earlier).await?;
    s.pass(SECOND / 2).await?;
    s.set_schedule_paused("turns", true).await?;
    s.succeed(&s.take().await?).await?;
    s.set_schedule_paused("turns", false).await?;
    s.pass(SECOND / 2).await?;
    assert_eq!(ticks(s, "turns").await?, [1, 3, 7].map(|second| at(second * SECOND)));
    Ok(())
}

pub async fn a_wildcard_keeps_ticking_while_an_hour_repeats(s: &Store) -> Verdict {
    let start: Timestamp = "2031-11-02T05:50:00Z".parse()?;
    s.set_time(start);
    s.put_schedule(cron("*/5 * * * *", "America/New_York")).await?;
    for _ in 0..15 {
        s.pass(5 * MINUTE).await?;
    }
    assert_eq!(ticks(s, "cron").await?, Vec::from_iter((1..=15).map(|tick| start.plus_ms(tick * 5 * MINUTE))));
    Ok(())
}

pub async fn cron_takes_the_lines_of_a_crontab(s: &Store) -> Verdict {
    for (expression, zone, first) in [
        ("25 6\t* * *", None, 6 * HOUR + 25 * MINUTE),
        ("0 0 * January Tuesday", None, DAY),
        ("0 0 * * FRI-MON", None, 4 * DAY),
        ("CRON_TZ=Asia/Tokyo 0 10 * * *", Some("Asia/Tokyo"), HOUR),
    ] {
        let status = s.put_schedule(Schedule::new("cron", loose_job()).cron(expression)).await?;
        assert_eq!((status.due_at(), status.schedule.time_zone.as_deref()), (Some(at(first)), zone), "{expression}");
        assert_eq!(s.put_schedule(status.schedule.clone()).await?, status);
    }
    let both = s.put_schedule(cron("CRON_TZ=Asia/Tokyo @daily", "Europe/Paris")).await;
    refused_naming(both, "invalid_input", &["Asia/Tokyo", "Europe/Paris"]);
    Ok(())
}

pub async fn a_put_keeps_a_pause_unless_it_says_otherwise(s: &Store) -> Verdict {
    s.put_schedule(every_minute("held")).await?;
    s.set_schedule_paused("held", true).await?;
    for again in [every_minute("held").every_ms(SECOND), every_minute("held")] {
        let status = s.put_schedule(again).await?;
        assert!(status.schedule.paused && status.next_runs.is_empty());
    }
    s.pass(5 * MINUTE).await?;
    assert!(!s.put_schedule(every_minute("held").paused(false)).await?.schedule.paused);
    assert!(!s.put_schedule(every_minute("held")).await?.schedule.paused);
    s.pass(MINUTE).await?;
    assert_eq!(ticks(s, "held").await?, [at(6 * MINUTE)]);
    assert!(s.put_schedule(every_minute("held").paused(true)).await?.schedule.paused);
    let mut read = s.get_schedule("held").await?.expect("it exists").schedule;
    read.paused = false;
    assert_eq!(s.put_schedule(read).await?.due_at(), Some(at(7 * MINUTE)));
    Ok(())
}

pub async fn setting_everything_up_again_undoes_nothing(s: &Store) -> Verdict {
    let start_up = async || {
        s.prepare().await?;
        s.create_budget(budget(9).reset_interval_ms(HOUR)).await?;
        s.create_quota_policy(QuotaPolicy::new("quota").rate(Rate::new(1, HOUR))).await?;
        s.announce().await?;
        s.put_schedule(every_minute("rhythm")).await
    };
    let schedule = start_up().await?;
    s.start(capped()).await?;
    s.submit(capped()).await?;
    s.report_usage_admin("budget", Usage::new(tokens(4))).await?;
    s.set_lane_paused("held", true).await?;
    let spent = s.get_budget_status("budget").await?;
    s.pass(10 * SECOND).await?;
    assert_eq!((start_up().await?, s.get_budget_status("budget").await?), (schedule, spent));
    assert!(s.idle().await?, "the rate is still used up");
    assert!(s.list_lanes(PageRequest::new()).await?.items.iter().any(|lane| lane.name == "held" && lane.paused));
    Ok(())
}

pub async fn a_paused_schedule_owes_nothing(s: &Store) -> Verdict {
    s.put_schedule(every_minute("paused").catch_up(CatchUp::All(10))).await?;
    let status = s.set_schedule_paused("paused", true).await?;
    assert!(status.schedule.paused && status.next_runs.is_empty());
    s.pass(5 * MINUTE + 1).await?;
    s.set_schedule_paused("paused", false).await?;
    s.pass(MINUTE - 1).await?;
    assert_eq!(ticks(s, "paused").await?, [at(6 * MINUTE)]);
    refused(s.set_schedule_paused("absent", true).await, "not_found");
    Ok(())
}

pub async fn an_edit_keeps_the_rhythm_and_deleting_keeps_the_executions(s: &Store) -> Verdict {
    s.put_schedule(every_minute("edited")).await?;
    s.pass(MINUTE / 2).await?;
    s.put_schedule(Schedule::new("edited", loose_job().payload("new")).every_ms(MINUTE)).await?;
    s.pass(MINUTE / 2).await?;
    assert_eq!((s.delete_schedule("edited").await?, s.delete_schedule("edited").await?), (true, false));
    s.pass(HOUR).await?;
    assert_eq!((s.get_schedule("edited").await?, ticks(s, "edited").await?), (None, vec![at(MINUTE)]));
    assert_eq!(s.take().await?.payload, "new");
    Ok(())
}

pub async fn schedules_are_listed_by_name(s: &Store) -> Verdict {
    for name in ["c", "a", "e", "B", "d"] {
        s.put_schedule(every_minute(name)).await?;
    }
    let listed = in_pages(2, |page| s.list_schedules(page)).await?;
    assert_eq!(listed.iter().map(|status| &status.schedule.name).collect::<Vec<_>>(), ["B", "a", "c", "d", "e"]);
    Ok(())
}

pub async fn a_schedule_that_cannot_work_is_refused_with_its_cause(s: &Store) -> Verdict {
    let with = |template| Schedule::new("bad", template).every_ms(MINUTE);
    for (schedule, cause) in [
        (cron("* * * * *", "Mars/Olympus"), "Mars/Olympus"),
        (cron("61 * * * *", "UTC"), "61"),
        (cron("0 0 30 2 *", "UTC"), "0 0 30 2 *"),
        (cron("* * * * *", "UTC").every_ms(MINUTE), "one of"),
        (with(loose_job().budget("no-budget")), "no-budget"),
        (with(loose_job().quota(QuotaRef::new("no-quota"))), "no-quota"),
        (with(loose_job().unique_key("k")), "key"),
        (every_minute("bad").catch_up(CatchUp::All(1_001)), "1001"),
    ] {
        refused_naming(s.put_schedule(schedule).await, "invalid_input", &[cause]);
    }
    assert_eq!(s.list_schedules(PageRequest::new()).await?.items, []);
    Ok(())
}
