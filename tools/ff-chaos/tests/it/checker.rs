//! Each test tells a story twice: as it should go, and with one fault that only one rule forbids.

use ff_chaos::{
    check::{Rule, check},
    history::{DIMENSION, LEASE_MS, MarkedFrame, Promise, Record},
};
use ff_core::{
    Budget, BudgetStatus, EventKind, Flow, FlowId, FlowState, Lane, LeaseChange, Limit, Rate, State, Timestamp,
};

use crate::story::{A, B, Story, mark};

const LEASE: i64 = LEASE_MS as i64;

/// `tell` gets the story to add to, and whether to go wrong.
#[track_caller]
fn breaks(rule: Rule, mut story: impl FnMut() -> Story, tell: impl Fn(&mut Story, bool)) {
    let mut violations = |wrong| {
        let mut story = story();
        tell(&mut story, wrong);
        check(&story.records)
    };
    let (sound, broken) = (violations(false), violations(true));
    assert!(sound.is_empty(), "the sound story breaks {sound:?}");
    assert!(!broken.is_empty() && broken.iter().all(|violation| violation.rule == rule), "{broken:?}");
}

/// `A` loses its first lease, and completes under its second.
fn taken_over() -> Story {
    let mut story = Story::default();
    story.submit(A).claim(A).wait(LEASE).lease(A, LeaseChange::Expired).claim(A).complete(A);
    story
}

fn frame(attempt: u32, index: u32) -> MarkedFrame {
    MarkedFrame { mark: mark(attempt), index }
}

#[test]
fn a_lost_submission_step_frame_ending_or_charge_is_caught() {
    breaks(Rule::NothingLost, Story::plain, |story, wrong| {
        story.add(Record::Submitted(Promise::completes(if wrong { B } else { A }, 0)));
    });
    breaks(Rule::NothingLost, Story::plain, |story, wrong| {
        story.add(Record::StepStored { id: A, step: "pay".into(), mark: mark(0) });
        story.stored(A).steps.push(("pay".into(), mark(wrong.into())));
    });
    breaks(Rule::NothingLost, Story::plain, |story, wrong| {
        story.add(Record::FrameStored { id: A, frame: frame(0, wrong.into()) });
        story.stored(A).streams.push(vec![frame(0, 0)]);
    });
    breaks(Rule::NothingLost, Story::default, |story, wrong| {
        story.promise(Promise::ends(A, &[State::Cancelled])).claim(A).write(A, 1, "complete", wrong);
        story.log(A, State::Cancelled, EventKind::Completion);
    });
    breaks(Rule::NothingLost, Story::plain, |story, wrong| _ = story.charge(A, false).charge(A, wrong).budget(0, 9));
}

#[test]
fn a_doubled_submission_frame_child_step_or_charge_is_caught() {
    breaks(Rule::OnceOnly, Story::plain, |story, wrong| {
        if wrong { story.create(B) } else { story.submit(B) }.claim(B).complete(B);
    });
    breaks(Rule::OnceOnly, Story::plain, |story, wrong| {
        story.stored(A).streams.push(vec![frame(0, 0), frame(0, (!wrong).into())]);
    });
    breaks(Rule::OnceOnly, Story::default, |story, wrong| {
        story.promise(Promise { children: (!wrong).into(), ..Promise::completes(A, 0) }).create(B);
        story.claim(B).complete(B).claim(A).complete(A).stored(B).execution.parent_id = Some(A);
    });
    breaks(Rule::OnceOnly, taken_over, |story, wrong| {
        story.add(Record::StepRan { id: A, step: "pay".into(), attempt: wrong.into() });
        story.stored(A).steps.push(("pay".into(), mark(0)));
    });
    breaks(Rule::OnceOnly, Story::plain, |story, wrong| {
        story.charge(A, false).charge(A, false).budget(1 + u64::from(wrong), 9);
    });
}

#[test]
fn a_second_ending_is_caught_unless_a_replay_came_between() {
    breaks(Rule::OneEnding, Story::plain, |story, wrong| {
        if wrong {
            story.complete(A);
        }
    });
    breaks(Rule::OneEnding, Story::plain, |story, wrong| {
        story.add(Record::Replaying { id: if wrong { B } else { A } });
        story.log(A, State::Waiting, EventKind::Changed).claim(A).complete(A);
    });
    breaks(Rule::OneEnding, Story::plain, |story, wrong| {
        story.write(A, 1, "complete", true).write(A, 1, "complete", wrong);
    });
}

#[test]
fn a_write_under_a_lease_that_is_over_is_caught() {
    breaks(Rule::Fencing, Story::default, |story, wrong| {
        story.submit(A).claim(A).wait(LEASE + if wrong { 1 } else { -1 }).write(A, 1, "progress", true);
        story.wait(9).lease(A, LeaseChange::Expired).claim(A).complete(A);
    });
    breaks(Rule::Fencing, Story::default, |story, wrong| {
        story.submit(A).claim(A).lease(A, LeaseChange::Revoked).wait(1).write(A, 1, "progress", wrong);
        story.claim(A).complete(A);
    });
    breaks(Rule::Fencing, Story::default, |story, wrong| {
        story.submit(A).claim(A).write(A, 1, "complete", true).wait(1).write(A, 1, "progress", wrong);
        story.wait(9).complete(A);
    });
    breaks(Rule::Fencing, taken_over, |story, wrong| {
        story.stored(A).answer.as_mut().unwrap().mark = mark((!wrong).into());
    });
    breaks(Rule::Fencing, taken_over, |story, wrong| {
        story.stored(A).streams = vec![Vec::new(), vec![frame((!wrong).into(), 0)]];
    });
}

#[test]
fn overlapping_shortened_and_revived_leases_are_caught() {
    breaks(Rule::Fencing, Story::default, |story, wrong| {
        let change = if wrong { LeaseChange::Renewed } else { LeaseChange::Revoked };
        story.submit(A).claim(A).lease(A, change).claim(A).complete(A);
    });
    breaks(Rule::Fencing, Story::default, |story, wrong| {
        story.submit(A).claim(A).wait(LEASE - i64::from(wrong)).lease(A, LeaseChange::Expired).claim(A).complete(A);
    });
    breaks(Rule::Fencing, Story::default, |story, wrong| {
        story.submit(A).claim(A).wait(LEASE - i64::from(!wrong)).lease(A, LeaseChange::Renewed).complete(A);
    });
}

#[test]
fn an_early_member_or_parent_is_caught() {
    breaks(Rule::Dependencies, Story::default, |story, wrong| {
        story.submit(A).promise(Promise::completes(B, 0).after(1, &[A])).claim(A);
        if wrong { story.claim(B).complete(A) } else { story.complete(A).claim(B) }.complete(B);
    });
    breaks(Rule::Dependencies, Story::default, |story, wrong| {
        story.promise(Promise { children: 1, ..Promise::completes(A, 0) }).create(B).claim(A).claim(B);
        let (first, second) = if wrong { (A, B) } else { (B, A) };
        story.complete(first).complete(second).stored(B).execution.parent_id = Some(A);
    });
}

#[test]
fn a_passed_cap_or_rate_is_caught() {
    breaks(Rule::Quotas, Story::default, |story, wrong| {
        story.quota(|quota| quota.max_concurrent(1), 0).submit(A).submit(B).claim(A).wait(1);
        if wrong { story.claim(B).wait(1).complete(A) } else { story.complete(A).claim(B) }.complete(B);
    });
    breaks(Rule::Quotas, Story::default, |story, wrong| {
        story.quota(|quota| quota.max_concurrent(1).per_key(!wrong), 0).submit(A).submit(B).claim(A).claim(B);
        story.wait(1).complete(A).complete(B).stored(B).execution.quota.as_mut().unwrap().key = Some("other".into());
    });
    breaks(Rule::Quotas, Story::plain, |story, wrong| {
        story.quota(|quota| quota.rate(Rate::new(1, 100)), 0).wait(100 - i64::from(wrong));
        story.submit(B).claim(B).complete(B);
    });
}

#[test]
fn a_passed_hard_limit_is_caught() {
    breaks(Rule::Budgets, Story::plain, |story, wrong| {
        story.charge(A, false).charge(B, false).budget(2, 2 - u64::from(wrong));
    });
}

#[test]
fn a_missed_doubled_or_stray_tick_is_caught() {
    for wrong_ticks in [&[0, 200][..], &[0, 100], &[0, 100, 100, 200], &[0, 100, 150, 200]] {
        breaks(Rule::Ticks, Story::plain, |story, wrong| {
            let (first, until) = (Timestamp::from_millis(0), Timestamp::from_millis(200));
            story.add(Record::Scheduled { first, every_ms: 100, until });
            if wrong { wrong_ticks } else { &[0, 100, 200, 300] }.iter().for_each(|at| _ = story.tick(*at));
        });
    }
}

#[test]
fn a_gap_repeat_or_swap_in_a_feed_is_caught() {
    let damages: [fn(&mut Vec<Record>, usize, usize); 3] = [
        |records, first, _| drop(records.remove(first)),
        |records, first, _| records.insert(first, records[first].clone()),
        |records, first, second| records.swap(first, second),
    ];
    for damage in damages {
        breaks(Rule::Feeds, Story::plain, |story, wrong| {
            let seen = (0..story.records.len()).filter(|at| matches!(story.records[*at], Record::Followed { .. }));
            if let [first, second, ..] = seen.filter(|_| wrong).collect::<Vec<_>>()[..] {
                damage(&mut story.records, first, second);
            }
        });
    }
}

#[test]
fn a_change_that_the_log_lacks_is_caught() {
    let lacking: [fn(&EventKind) -> bool; 2] =
        [|kind| *kind == EventKind::Completion, |kind| matches!(kind, EventKind::Lease { epoch: 1, .. })];
    for lacks in lacking {
        breaks(Rule::Feeds, taken_over, |story, wrong| {
            story.records.retain(|record| match record {
                Record::Logged(event) | Record::Followed { event, .. } => !(wrong && lacks(&event.kind)),
                _ => true,
            });
        });
    }
}

#[test]
fn stuck_or_wrongly_ended_work_is_caught() {
    breaks(Rule::Progress, Story::default, |story, wrong| {
        story.submit(A).claim(A);
        if !wrong {
            story.complete(A);
        }
    });
    breaks(Rule::Progress, Story::default, |story, wrong| {
        story.promise(Promise::completes(A, wrong.into())).claim(A).complete(A);
    });
    breaks(Rule::Progress, Story::plain, |story, wrong| {
        let flow = Flow::new(FlowId::generate(), FlowState::Completed, story.now());
        story.add(Record::Flow(flow.ended_at(Some(story.now()).filter(|_| !wrong))));
    });
}

#[test]
fn leaks_wrong_counts_and_callers_that_gave_up_are_caught() {
    breaks(Rule::Progress, Story::plain, |story, wrong| _ = story.quota(|quota| quota, wrong.into()));
    breaks(Rule::Progress, Story::plain, |story, wrong| {
        let status = BudgetStatus::new(Budget::new("budget", [(DIMENSION, Limit::new())]));
        story.add(Record::Budget(if wrong { status.reserved([(DIMENSION, 1)]) } else { status }));
    });
    breaks(Rule::Progress, Story::plain, |story, wrong| {
        let mut lane = Lane::new("lane");
        lane.counts.insert(State::Completed, 1 + u64::from(wrong));
        story.add(Record::Lane(lane));
    });
    breaks(Rule::Progress, Story::plain, |story, wrong| {
        story.records.extend(wrong.then(|| Record::GaveUp { who: "worker-1".into(), why: "it panicked".into() }));
    });
}

#[test]
fn an_empty_history_does_not_pass() {
    assert_eq!(check(&[]).iter().map(|violation| violation.rule).collect::<Vec<_>>(), [Rule::Progress]);
}
