use std::iter::successors;

use ff_core::timing::{Timing, TimingError};
use jiff::Timestamp;
use proptest::prelude::*;

const HOUR: i64 = 3_600_000;

fn ms(time: &str) -> i64 {
    time.parse::<Timestamp>().unwrap().as_millisecond()
}

fn ticks_after(timing: &Timing, start: i64) -> impl Iterator<Item = i64> {
    successors(timing.next_after(start), |tick| timing.next_after(*tick))
}

#[track_caller]
fn assert_ticks(expression: &str, zone: &str, after: &str, expected: &[&str]) {
    let timing = Timing::cron(expression, zone).unwrap();
    let expected: Vec<i64> = expected.iter().map(|time| ms(time)).collect();
    assert_eq!(ticks_after(&timing, ms(after)).take(expected.len()).collect::<Vec<_>>(), expected);
    assert_eq!(timing.latest_ticks(ms(after) + 1, *expected.last().unwrap(), 100), expected);
}

#[test]
fn the_usual_spellings_are_read() {
    let monday = "2026-01-05T00:00:00.001Z";
    assert_ticks("30 9 * * *", "UTC", monday, &["2026-01-05T09:30Z", "2026-01-06T09:30Z"]);
    assert_ticks("*/20 * * * * *", "UTC", monday, &["2026-01-05T00:00:20Z", "2026-01-05T00:00:40Z"]);
    assert_ticks("5/30 * * * *", "UTC", monday, &["2026-01-05T00:05Z", "2026-01-05T00:35Z"]);
    assert_ticks("0 0 * feb Sat-SUN", "utc", monday, &["2026-02-01T00:00Z", "2026-02-07T00:00Z"]);
    assert_ticks("0 0 * * 7", "UTC", monday, &["2026-01-11T00:00Z"]);
    assert_ticks("0 0 6 * FRI", "UTC", monday, &["2026-01-06T00:00Z", "2026-01-09T00:00Z"]);
    assert_ticks("0 0 29 2 *", "UTC", monday, &["2028-02-29T00:00Z"]);
    assert_ticks("0 0 L * *", "UTC", monday, &["2026-01-31T00:00Z", "2026-02-28T00:00Z"]);
    assert_ticks(" @Daily ", "Asia/Kolkata", monday, &["2026-01-06T00:00+05:30"]);
}

#[test]
fn a_skipped_local_time_fires_at_the_next_valid_instant() {
    let before = "2026-03-08T01:45-05:00";
    assert_ticks("30 2 * * *", "America/New_York", before, &["2026-03-08T03:00-04:00", "2026-03-09T02:30-04:00"]);
    assert_ticks("*/30 2,3 * * *", "America/New_York", before, &["2026-03-08T03:00-04:00", "2026-03-08T03:30-04:00"]);
    assert_ticks("@daily", "America/Santiago", "2026-09-05T12:00-04:00", &["2026-09-06T01:00-03:00"]);
    assert_ticks("30 23 * * SAT", "America/Nuuk", "2026-03-28T12:00-02:00", &["2026-03-29T00:00-01:00"]);
    assert_ticks("0 12 30 12 *", "Pacific/Apia", "2011-12-29T00:00-10:00", &["2011-12-31T00:00+14:00"]);
}

#[test]
fn a_repeated_local_time_fires_once() {
    let (zone, before) = ("America/New_York", "2026-11-01T00:45-04:00");
    assert_ticks("30 1 * * *", zone, before, &["2026-11-01T01:30-04:00", "2026-11-02T01:30-05:00"]);
    assert_ticks("30 1 * * *", zone, "2026-11-01T01:10-05:00", &["2026-11-02T01:30-05:00"]);
    assert_ticks("0,30 1-2 * * *", zone, "2026-11-01T01:10-04:00", &["2026-11-01T05:30Z", "2026-11-01T07:00Z"]);
    assert_ticks("*/30 30 1 * * *", zone, before, &["2026-11-01T05:30Z", "2026-11-01T05:30:30Z", "2026-11-02T06:30Z"]);
    assert_ticks("45 1 * * *", "Australia/Lord_Howe", "2026-04-04T14:00Z", &["2026-04-04T14:45Z", "2026-04-05T15:15Z"]);
    assert_ticks("@daily", "America/Havana", "2026-11-01T03:00Z", &["2026-11-01T04:00Z", "2026-11-02T05:00Z"]);
}

#[test]
fn a_wildcard_or_step_keeps_its_pace_when_clocks_change() {
    for (zone, change) in [
        ("America/New_York", "2026-11-01T06:00Z"),
        ("America/New_York", "2026-03-08T07:00Z"),
        ("Australia/Lord_Howe", "2026-04-04T15:00Z"),
        ("Australia/Lord_Howe", "2026-10-03T15:30Z"),
        ("America/Santiago", "2026-04-05T03:00Z"),
        ("America/Santiago", "2026-09-06T04:00Z"),
        ("America/Havana", "2026-11-01T05:00Z"),
        ("Antarctica/Troll", "2026-10-25T01:00Z"),
    ] {
        for (expression, minutes) in [("*/5 * * * *", 5), ("0,30 * * * *", 30), ("0 0/15 0-23 * * *", 15)] {
            let (timing, from, to) =
                (Timing::cron(expression, zone).unwrap(), ms(change) - 3 * HOUR, ms(change) + 3 * HOUR);
            let expected: Vec<i64> = (from..=to).step_by(minutes * 60_000).collect();
            let forward: Vec<i64> = ticks_after(&timing, from - 1).take(expected.len()).collect();
            assert_eq!(forward, expected, "{expression} in {zone}");
            assert_eq!(timing.latest_ticks(from, to, 100), expected, "{expression} in {zone}");
        }
    }
    let (zone, before) = ("America/New_York", "2026-11-01T04:45Z");
    assert_ticks("@hourly", zone, before, &["2026-11-01T05:00Z", "2026-11-01T06:00Z", "2026-11-01T07:00Z"]);
    let twice =
        ["2026-11-01T05:00Z", "2026-11-01T05:30Z", "2026-11-01T06:00Z", "2026-11-01T06:30Z", "2026-11-02T06:00Z"];
    assert_ticks("*/30 1 * * *", zone, before, &twice);
}

#[test]
fn crontab_spellings_mean_the_same_as_the_plain_ones() {
    let ticks = |expression, zone| -> Vec<i64> {
        ticks_after(&Timing::cron(expression, zone).unwrap(), ms("2026-01-01T00:00Z")).take(40).collect()
    };
    for (spelled, plain) in [
        ("25 6\t* * *", "25 6 * * *"),
        ("0 9 * * Monday", "0 9 * * 1"),
        ("0 9 * * tues,Thurs-saturday", "0 9 * * 2,4,5,6"),
        ("0 9 * * FRI-MON", "0 9 * * 5,6,0,1"),
        ("0 9 * * 5-1", "0 9 * * 5,6,0,1"),
        ("0 9 * * 7-2", "0 9 * * 0,1,2"),
        ("0 9 * * Monday-Sunday", "0 9 * * *"),
        ("0 9 * * fri-tue/2", "0 9 * * 5,0,2"),
        ("0 9 * * Friday#2", "0 9 * * 5#2"),
        ("0 9 13 * +sat-mon", "0 9 13 * +6,0,1"),
        ("0 9 1 January,sept *", "0 9 1 1,9 *"),
        ("0 0 9 1 November-FEB *", "0 9 1 11,12,1,2 *"),
        ("0 22-2 * * *", "0 22,23,0,1,2 * * *"),
    ] {
        assert_eq!(ticks(spelled, "UTC"), ticks(plain, "UTC"), "{spelled}");
    }
    for prefixed in ["CRON_TZ=Asia/Tokyo 0 0 * * *", "TZ=Asia/Tokyo\t@daily", "CRON_TZ=\"Asia/Tokyo\"\n0 0 * * *"] {
        assert_eq!(ticks(prefixed, "UTC"), ticks("0 0 * * *", "Asia/Tokyo"), "{prefixed}");
    }
    for bad in ["0 9 * * Mondays", "0 9 * * MO", "0 9 * * 8-1", "0 9 * 13-2 *", "0 9 * * FRI-MON/0", "CRON_TZ=UTC"] {
        assert!(matches!(Timing::cron(bad, "UTC"), Err(TimingError::Malformed { .. })), "{bad}");
    }
    let unknown = Timing::cron("CRON_TZ=Mars/Olympus @daily", "UTC").unwrap_err();
    assert_eq!(unknown, TimingError::UnknownTimeZone("Mars/Olympus".into()));
}

#[test]
fn either_day_field_is_enough_unless_one_is_a_bare_wildcard_or_a_plus_joins_them() {
    let thursday = "2026-01-01T00:00Z";
    assert_ticks("0 0 13 * FRI", "UTC", "2026-01-08T00:00Z", &["2026-01-09T00:00Z", "2026-01-13T00:00Z"]);
    assert_ticks("0 0 */2 * FRI", "UTC", thursday, &["2026-01-02T00:00Z", "2026-01-03T00:00Z"]);
    assert_ticks("0 0 ? * FRI", "UTC", thursday, &["2026-01-02T00:00Z", "2026-01-09T00:00Z"]);
    assert_ticks("0 0 13 * +FRI", "UTC", thursday, &["2026-02-13T00:00Z", "2026-03-13T00:00Z"]);
}

#[test]
fn each_refusal_names_its_cause() {
    for bad in ["", "* * * *", "0 0 0 1 1 * 2030", "61 * * * *", "*/0 * * * *", "* * * * é", "@reboot", "5-1 * * * *"]
    {
        assert!(matches!(Timing::cron(bad, "UTC"), Err(TimingError::Malformed { .. })), "{bad}");
    }
    assert_eq!(Timing::cron("0 0 30 2 *", "UTC").unwrap_err(), TimingError::NeverFires("0 0 30 2 *".into()));
    for bad in ["Mars/Olympus", "", "Etc/Unknown", "localtime", "../zoneinfo/UTC"] {
        assert_eq!(Timing::cron("@daily", bad).unwrap_err(), TimingError::UnknownTimeZone(bad.into()));
    }
    for bad in [0, u64::MAX] {
        assert_eq!(Timing::every(bad, 0).unwrap_err(), TimingError::InvalidInterval(bad));
    }
}

#[test]
fn an_interval_keeps_to_its_anchor() {
    let timing = Timing::every(100, 1_030).unwrap();
    assert_eq!([1_029, 1_030, 1_131].map(|at| timing.next_after(at).unwrap()), [1_030, 1_130, 1_230]);
    assert_eq!(timing.latest_ticks(1_130, 1_330, 10), [1_130, 1_230, 1_330]);
    assert_eq!(timing.latest_ticks(1_130, 1_330, 0), [0; 0]);
    assert_eq!(timing.latest_ticks(1_330, 1_130, 10), [0; 0]);
}

#[test]
fn years_of_missed_ticks_yield_the_last_few() {
    let now = ms("2026-06-01T00:00:00Z");
    for timing in [Timing::cron("* * * * * *", "Europe/Paris").unwrap(), Timing::every(1_000, 0).unwrap()] {
        assert_eq!(timing.latest_ticks(0, now + 999, 3), [now - 2_000, now - 1_000, now]);
    }
}

#[test]
fn the_ends_of_time_have_no_ticks() {
    for timing in [Timing::cron("@hourly", "UTC").unwrap(), Timing::every(1_000, 1).unwrap()] {
        assert_eq!(timing.next_after(i64::MAX), None);
        assert_eq!(timing.latest_ticks(i64::MIN, i64::MIN, 5), [0; 0]);
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn looking_back_finds_the_ticks_that_looking_forward_does(
        (zone, change) in prop::sample::select(vec![
            ("America/New_York", "2026-03-08T07:00Z"),
            ("America/New_York", "2026-11-01T06:00Z"),
            ("Australia/Lord_Howe", "2026-04-04T15:00Z"),
            ("Australia/Lord_Howe", "2026-10-03T15:30Z"),
            ("America/Nuuk", "2026-03-29T01:00Z"),
            ("America/Nuuk", "2026-10-25T01:00Z"),
        ]),
        expression in "(0|30|59|\\*/20|10,40) (\\*|1|2|3|23|1-3|\\*/2) \\* \\* (\\*|SAT|SUN)",
        from in -3 * HOUR..HOUR,
        span in 0..4 * HOUR,
    ) {
        let timing = Timing::cron(&expression, zone)?;
        let (from, to) = (ms(change) + from, ms(change) + from + span);
        let forward: Vec<i64> = ticks_after(&timing, from - 1).take_while(|tick| *tick <= to).take(100).collect();
        prop_assert!(forward.is_sorted_by(|a, b| a < b) && forward.iter().all(|tick| *tick >= from));
        prop_assert_eq!(timing.latest_ticks(from, to, 100), forward);
    }

    #[test]
    fn any_accepted_expression_ticks(expression in "([*?L0-9]|[*0-9][-/,#][0-9]{1,2}|[0-9]{1,6}[LW]?)( [*0-9L]| [*0-9][-/,#][0-9]){4}") {
        if let Ok(timing) = Timing::cron(&expression, "UTC") {
            prop_assert!(timing.next_after(HOUR) > Some(HOUR));
        }
    }
}
