//! Work that maintenance submits on a timetable.

use super::reads::in_pages;
use crate::prelude::*;

fn every_minute(name: &str) -> Schedule {
    Schedule::new(name, loose_job()).every_ms(MINUTE)
}

fn cron(expression: &str, zone: &str) -> Schedule {
    Schedule::new("cron", loose_job()).cron(expression).time_zone(zone)
}

/// The ticks of a schedule that have fired.
async fn ticks(s: &Store, name: &str) -> Result<Vec<Timestamp>> {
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
            s.settle().await?;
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
