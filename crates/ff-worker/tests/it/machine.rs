use std::time::Duration;

use ff_core::WorkerProfile;
use ff_worker::{BATCH_BYTES, Settings, batch_len};

use crate::script::{Input::*, Row, play, settings};

/// Plays `rows` to a worker that has been running `a` and `b` since 1 ms, under leases that it asked for at 0.
#[track_caller]
fn when_busy(settings: Settings, rows: &[Row]) {
    let start = [(0, Tick, "#1 claim x 2 A0"), (1, Answer(1, &["a", "b"]), "start a; start b")];
    play(settings, &[&start, rows].concat());
}

fn with_long_leases() -> Settings {
    Settings { lease: Duration::from_secs(3_600), ..settings() }
}

#[test]
fn each_round_of_steps_endings_and_claims_is_one_call() {
    when_busy(
        settings(),
        &[
            (2, Step("a"), "#2 step a"),
            (3, Frames("a"), ""),
            (3, Step("a"), ""),
            (3, Complete(&["b"]), ""),
            (4, Answer(2, &[]), "a stored; #3 step a, frames a, end b, claim x 1 A1"),
            (5, Answer(3, &["c"]), "a stored; a stored; start c"),
            (6, Complete(&["a", "c"]), "#4 end a c, claim x 2 A2"),
            (7, Answer(4, &[]), ""),
        ],
    );
}

#[test]
fn an_idle_worker_claims_on_a_hint_for_its_lane_and_once_a_second() {
    play(
        settings(),
        &[
            (0, Tick, "#1 claim x 2 A0"),
            // A hint that comes while the claim is in flight is not lost.
            (1, Work("x"), ""),
            (2, Answer(1, &[]), "#2 claim x 2 A1"),
            (3, Answer(2, &[]), ""),
            (4, Work("other"), ""),
            (999, Tick, ""),
            (1_000, Tick, "#3 claim x 2 A2"),
        ],
    );
}

#[test]
fn an_ending_brings_a_claim_for_what_it_releases_and_a_flow_wakes_the_other_lanes() {
    play(
        Settings { profile: WorkerProfile::new("w", ["x", "y"]), ..settings() },
        &[
            (0, Tick, "#1 claim x 2 A0"),
            (1, Answer(1, &["f1"]), "start f1; #2 claim y 1 B0"),
            (2, Answer(2, &[]), ""),
            (3, Complete(&["f1"]), "#3 end f1, claim x 2 A1"),
            (4, Answer(3, &[]), "#4 claim y 2 B1"),
            (5, Answer(4, &[]), ""),
        ],
    );
}

#[test]
fn busy_lanes_take_turns() {
    play(
        Settings { profile: WorkerProfile::new("w", ["x", "y"]), concurrency: 1, ..settings() },
        &[
            (0, Tick, "#1 claim x 1 A0"),
            (1, Answer(1, &["a"]), "start a"),
            (2, Complete(&["a"]), "#2 end a, claim y 1 B0"),
            (3, Answer(2, &["b"]), "start b"),
            (4, Complete(&["b"]), "#3 end b, claim x 1 A1"),
        ],
    );
}

#[test]
fn prefetched_work_starts_as_soon_as_a_slot_is_free() {
    play(
        Settings { concurrency: 1, prefetch: 2, ..settings() },
        &[
            (0, Tick, "#1 claim x 3 A0"),
            (1, Answer(1, &["a", "b", "c"]), "start a"),
            (2, LeaseLost("b"), "#2 renew b"),
            (3, Refuse(2, "b", "stale_lease"), "#3 claim x 1 A1"),
            (4, Complete(&["a"]), "start c"),
        ],
    );
}

#[test]
fn a_claim_whose_reply_is_lost_is_repeated_under_its_key_after_a_growing_pause() {
    play(
        with_long_leases(),
        &[
            (0, Tick, "#1 claim x 2 A0"),
            (1, Fail(1, "transport"), ""),
            (10, Work("x"), ""),
            (21, Tick, "#2 claim x 2 A0"),
            (22, Fail(2, "transport"), ""),
            (41, Tick, ""),
            (62, Tick, "#3 claim x 2 A0"),
            (63, Answer(3, &["a", "b"]), "start a; start b"),
            (64, Complete(&["a"]), "#4 end a, claim x 1 A1"),
        ],
    );
}

#[test]
fn a_contended_item_is_repeated_apart_and_holds_up_no_other() {
    when_busy(
        with_long_leases(),
        &[
            (2, Step("a"), "#2 step a"),
            (3, Refuse(2, "a", "busy"), ""),
            (23, Tick, "#3 step a"),
            (24, Step("b"), "#4 step b"),
            (25, Answer(4, &[]), "b stored"),
            (26, Answer(3, &[]), "a stored"),
        ],
    );
}

#[test]
fn a_write_that_its_handler_has_given_up_is_not_repeated() {
    let rows = [
        (2, Sleep("a"), "#2 wait a"),
        (3, Step("b"), ""),
        (4, GiveUp, ""),
        (5, Fail(2, "transport"), ""),
        (900, Tick, ""),
    ];
    when_busy(with_long_leases(), &rows);
}

#[test]
fn a_failed_claim_is_repeated_once_before_the_next_lane_has_its_turn() {
    play(
        Settings { profile: WorkerProfile::new("w", ["x", "y"]), ..with_long_leases() },
        &[
            (0, Tick, "#1 claim x 2 A0"),
            (1, Fail(1, "transport"), ""),
            (21, Tick, "#2 claim x 2 A0"),
            (22, Fail(2, "transport"), ""),
            (62, Tick, "#3 claim y 2 B0"),
        ],
    );
}

#[test]
fn a_lease_that_is_answered_twice_starts_one_handler() {
    play(settings(), &[(0, Tick, "#1 claim x 2 A0"), (1, Answer(1, &["a", "a"]), "start a; #2 claim x 1 A1")]);
}

#[test]
fn a_refused_item_gets_its_own_answer() {
    for (code, told) in [("conflict", "a conflict"), ("stale_lease", "stop a Lost; a stale_lease")] {
        when_busy(settings(), &[(2, Step("a"), "#2 step a"), (3, Refuse(2, "a", code), told)]);
    }
}

#[test]
fn a_slow_round_holds_up_neither_later_writes_nor_renewals() {
    when_busy(
        settings(),
        &[
            (2, LargeStep("a", BATCH_BYTES), "#2 step a"),
            (3, Step("b"), ""),
            (51, Tick, ""),
            (52, Tick, "#3 step b"),
            (100, Tick, "#4 renew a b"),
        ],
    );
}

#[test]
fn a_large_batch_overlaps_the_round_in_flight() {
    let runs: Vec<&'static str> = (0..40).map(|n| &*format!("r{n}").leak()).collect();
    let (runs, started) = (&*runs.leak(), (0..40).map(|n| format!("start r{n}")).collect::<Vec<_>>().join("; "));
    play(
        Settings { concurrency: 40, ..settings() },
        &[
            (0, Tick, "#1 claim x 40 A0"),
            (1, Answer(1, runs), started.leak()),
            (2, Complete(&runs[..1]), "#2 end r0, claim x 1 A1"),
            (3, Complete(&runs[1..32]), ""),
            (4, Complete(&runs[32..33]), "#3 end 32, claim x 32 B0"),
        ],
    );
}

#[test]
fn a_batch_is_bounded_in_items_and_bytes_but_never_empty() {
    let most = ff_core::limits::BATCH;
    for (sizes, len) in
        [(vec![], 0), (vec![1; most + 1], most), (vec![BATCH_BYTES / 2; 3], 2), (vec![BATCH_BYTES + 1, 1], 1)]
    {
        assert_eq!(batch_len(sizes.into_iter()), len);
    }
}

#[test]
fn a_suspended_handler_is_stopped_before_it_hears_the_answer() {
    when_busy(
        settings(),
        &[
            (2, Sleep("a"), "#2 wait a"),
            (3, Answer(2, &[]), "stop a Suspended; a answered"),
            (4, Step("a"), "a stale_lease"),
            (5, Gone("a"), "#3 claim x 1 A1"),
            (6, Answer(3, &[]), ""),
            (100, Tick, "#4 renew b"),
        ],
    );
}

#[test]
fn a_lease_is_dated_from_its_request_and_not_from_the_reply() {
    play(
        Settings { concurrency: 1, ..settings() },
        &[
            (0, Tick, "#1 claim x 1 A0"),
            (90, Answer(1, &["a"]), "start a"),
            (100, Tick, "#2 renew a"),
            (290, Answer(2, &[]), "#3 renew a"),
            (399, Tick, "#4 renew a"),
            (400, Tick, "stop a Lost"),
        ],
    );
}

#[test]
fn a_lease_from_a_very_slow_claim_is_renewed_before_its_handler_starts() {
    for (answer, then) in [(Answer(2, &[]), "start a"), (Refuse(2, "a", "lease_expired"), "#3 claim x 1 A1")] {
        let slow = [(0, Tick, "#1 claim x 1 A0"), (500, Answer(1, &["a"]), "#2 renew a"), (501, answer, then)];
        play(Settings { concurrency: 1, ..settings() }, &slow);
    }
}

#[test]
fn a_failed_renewal_is_repeated_soon_and_a_refused_one_stops_its_run() {
    when_busy(
        settings(),
        &[
            (100, Tick, "#2 renew a b"),
            (101, Fail(2, "transport"), ""),
            (126, Tick, "#3 renew a b"),
            (127, Refuse(3, "b", "stale_lease"), "stop b Lost"),
            (226, Tick, "#4 renew a"),
        ],
    );
}

#[test]
fn a_hint_that_overtakes_its_claim_is_remembered() {
    play(
        settings(),
        &[(0, Tick, "#1 claim x 2 A0"), (1, LeaseLost("a"), ""), (2, Answer(1, &["a"]), "#2 renew a; start a")],
    );
}

#[test]
fn the_store_is_asked_when_a_timeout_comes_and_until_it_agrees() {
    play(
        with_long_leases(),
        &[
            (0, Tick, "#1 claim x 2 A0"),
            (10, Answer(1, &["t"]), "start t"),
            (159, Tick, ""),
            (160, Tick, "#2 renew t"),
            (161, Answer(2, &[]), ""),
            (210, Tick, "#3 renew t"),
            (211, Refuse(3, "t", "lease_expired"), "stop t Lost"),
        ],
    );
}

#[test]
fn an_ending_is_repeated_until_its_lease_lapses() {
    play(
        Settings { profile: WorkerProfile::new("w", Vec::<String>::new()), ..settings() },
        &[
            (50, Adopt("a", 0), ""),
            (60, Complete(&["a"]), "#1 end a"),
            (61, Fail(1, "transport"), ""),
            (81, Tick, "#2 end a"),
            (100, Tick, "#3 renew a"),
            // The first ending may be what took the lease, so its repeat still matters.
            (101, Refuse(3, "a", "stale_lease"), ""),
            (102, Fail(2, "transport"), ""),
            (142, Tick, "#4 end a"),
            (300, Fail(4, "transport"), ""),
            (900, Tick, ""),
        ],
    );
}

#[test]
fn endings_that_the_store_does_not_take_stop_the_claims() {
    play(
        Settings { concurrency: 1, ..with_long_leases() },
        &[
            (0, Tick, "#1 claim x 1 A0"),
            (1, Answer(1, &["a"]), "start a"),
            (2, Complete(&["a"]), "#2 end a, claim x 1 A1"),
            (3, Refuse(2, "a", "busy"), ""),
            (4, Work("x"), "#3 claim x 1 A2"),
            (5, Answer(3, &["b"]), "start b"),
            (6, Complete(&["b"]), "#4 end b"),
        ],
    );
}

#[test]
fn a_shutdown_hands_back_prefetched_work_at_once_and_running_work_after_the_grace() {
    play(
        Settings { prefetch: 1, ..settings() },
        &[
            (0, Tick, "#1 claim x 3 A0"),
            (1, Answer(1, &["a", "b", "c"]), "start a; start b"),
            (10, ShutDown, "#2 release c"),
            (11, Answer(2, &[]), ""),
            (20, Complete(&["a"]), "#3 end a"),
            (21, Answer(3, &[]), ""),
            (60, Tick, "stop b Lost; #4 release b"),
            // It does not wait for the handler, which may be blocked.
            (61, Answer(4, &[]), "exit ok"),
        ],
    );
}

#[test]
fn a_claim_in_flight_at_a_shutdown_is_handed_back_unstarted() {
    play(
        settings(),
        &[
            (0, Tick, "#1 claim x 2 A0"),
            (1, StopNow, ""),
            (2, Answer(1, &["a"]), "#2 release a"),
            (3, Answer(2, &[]), "exit ok"),
        ],
    );
}

#[test]
fn a_store_that_does_not_answer_holds_up_a_shutdown_for_four_seconds() {
    play(
        settings(),
        &[
            (0, Tick, "#1 claim x 2 A0"),
            (1, Answer(1, &["a"]), "start a"),
            (2, StopNow, "stop a Lost; #2 release a"),
            (4_001, Tick, ""),
            (4_002, Tick, "exit ok"),
        ],
    );
}

#[test]
fn only_a_refusal_of_its_settings_or_credentials_ends_a_worker() {
    for (code, then) in [("forbidden", "exit forbidden"), ("corruption", ""), ("not_found", ""), ("busy", "")] {
        play(settings(), &[(0, Tick, "#1 claim x 2 A0"), (1, Fail(1, code), then)]);
    }
}

#[test]
fn a_worker_that_stops_when_idle_looks_once_more_after_maintenance() {
    play(
        Settings { until_idle: true, ..settings() },
        &[
            (0, Tick, "#1 claim x 2 A0"),
            (1, Answer(1, &[]), "maintain"),
            (2, Maintained, "#2 claim x 2 A1"),
            (3, Answer(2, &["a"]), "start a"),
            (4, Complete(&["a"]), "#3 end a, claim x 2 A2"),
            (5, Answer(3, &[]), "maintain"),
            (6, Maintained, "#4 claim x 2 A3"),
            (7, Answer(4, &[]), "exit ok"),
        ],
    );
}
