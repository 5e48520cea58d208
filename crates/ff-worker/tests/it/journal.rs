use ff_core::{Bytes, Page, PageRequest, Step, StepValue, Timestamp};
use ff_worker::{Journal, JournalError::*, Lookup, StepKind};

use crate::script::claimed;

fn page(names: &[&str], value: &Bytes, next: Option<&str>) -> Page<Step> {
    let step = |name: &&str| Step::new(*name, Timestamp::default(), StepValue::Result(value.clone()));
    Page::new(names.iter().map(step).collect(), next.map(String::from))
}

fn journal(steps: u32, first: Option<Page<Step>>) -> Journal {
    Journal::new(&mut claimed("a").steps(steps).first_steps(first))
}

fn after(cursor: Option<&str>) -> PageRequest {
    PageRequest::full(cursor.map(String::from))
}

#[derive(Clone, Copy, Debug)]
enum Call {
    Open(&'static str),
    Step(&'static str),
    Wait(&'static str),
    WaitInside(&'static str),
    Keep(&'static str),
    Abandon(&'static str),
}

#[test]
fn steps_and_waits_take_turns() {
    use Call::*;
    let (yes, no) = (Ok(true), Ok(false));
    let tables: [(&str, &[_]); 6] = [
        (
            "a name is used once",
            &[(Open("a"), yes), (Open("a"), Err(Duplicate)), (Keep("a"), yes), (Open("a"), Err(Duplicate))],
        ),
        ("a failed step frees its name", &[(Open("a"), yes), (Step("a"), yes), (Abandon("a"), yes), (Open("a"), yes)]),
        (
            "a wait goes after the running steps, and after those that they start",
            &[
                (Step("a"), yes),
                (Wait("w"), no),
                (Step("b"), yes),
                (Keep("b"), yes),
                (Wait("w"), no),
                (Abandon("a"), yes),
                (Wait("w"), yes),
            ],
        ),
        ("no step begins under a wait", &[(Wait("w"), yes), (Step("a"), no), (Keep("w"), yes), (Step("a"), yes)]),
        ("one wait at a time", &[(Wait("v"), yes), (Wait("w"), no), (Abandon("v"), yes), (Wait("w"), yes)]),
        ("a wait in a step is refused", &[(Step("a"), yes), (WaitInside("w"), Err(WaitInStep))]),
    ];
    for (what, table) in tables {
        let mut journal = journal(0, None);
        for (call, expected) in table {
            let answer = match *call {
                Open(name) => journal.open(name).map(|()| true),
                Step(name) => Ok(journal.begin_step(name)),
                Wait(name) | WaitInside(name) => journal.begin_wait(name, matches!(call, WaitInside(_))),
                Keep(name) | Abandon(name) => {
                    journal.close(name, matches!(call, Keep(_)));
                    yes
                }
            };
            assert_eq!(answer, *expected, "{what}: {call:?}");
        }
    }
}

#[test]
fn pages_are_loaded_only_as_far_as_a_name_needs() {
    let value = Bytes::from("stored");
    let (stored, load) =
        (Ok(Lookup::Stored(StepValue::Result(value.clone()))), |cursor| Ok(Lookup::Load(after(cursor))));
    let first = || Some(page(&["a"], &value, Some("1")));
    for (mut journal, name, kind, expected) in [
        (journal(0, None), "a", StepKind::Result, Ok(Lookup::New)),
        (journal(1, None), "a", StepKind::Result, load(None)),
        (journal(2, first()), "a", StepKind::Result, stored),
        (journal(2, first()), "a", StepKind::Wait, Err(Changed)),
        (journal(2, first()), "b", StepKind::Result, load(Some("1"))),
        (journal(1, first()), "b", StepKind::Result, Ok(Lookup::New)),
    ] {
        journal.open(name).unwrap();
        assert_eq!(journal.look_up(name, kind), expected);
    }
}

#[test]
fn a_listing_that_lacks_a_counted_step_is_asked_for_again() {
    let (mut journal, value) = (journal(2, None), Bytes::new());
    assert_eq!(journal.load(&after(None), page(&["a"], &value, None)), Err(StoreBehind));
    assert_eq!(journal.look_up("b", StepKind::Result), Ok(Lookup::Load(after(None))));
    assert_eq!(journal.load(&after(None), page(&["a", "b"], &value, None)), Ok(()));
    assert_eq!(journal.look_up("b", StepKind::Result), Ok(Lookup::Stored(StepValue::Result(value))));
}

#[test]
fn unread_values_are_dropped_beyond_a_bound_and_loaded_again_on_demand() {
    let (mut journal, large) = (journal(3, None), Bytes::from(vec![0; 30 << 20]));
    let is_kept = |journal: &Journal, name| matches!(journal.look_up(name, StepKind::Result), Ok(Lookup::Stored(_)));
    for (name, cursor, next) in [("a", None, Some("1")), ("b", Some("1"), Some("2")), ("c", Some("2"), None)] {
        journal.load(&after(cursor), page(&[name], &large, next)).unwrap();
    }
    assert_eq!(["a", "b", "c"].map(|name| is_kept(&journal, name)), [false, true, true]);
    assert!(journal.look_up("a", StepKind::Result) == Ok(Lookup::Load(after(None))));

    // A step that has been used needs no room, so this load pushes nothing out.
    journal.open("c").unwrap();
    journal.close("c", true);
    journal.load(&after(None), page(&["a"], &large, Some("1"))).unwrap();
    assert_eq!(["a", "b"].map(|name| is_kept(&journal, name)), [true, true]);
}
