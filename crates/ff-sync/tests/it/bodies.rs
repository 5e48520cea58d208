//! Commands, documents and shapes.

use ff_core::{Debounce, NewExecution};
use ff_sync::{Command, ShapeType};
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::{
    golden::{ID, document, submission_with_every_field},
    seeded,
};

fn decode(delta: Value) -> ff_core::Result<Command> {
    Command::decode(&rmp_serde::to_vec(&delta).unwrap())
}

#[test]
fn a_submission_carries_every_field_that_the_engine_has() {
    let names = |value: Value| value.as_object().unwrap().keys().cloned().collect::<Vec<_>>();
    let written = serde_json::to_value(Command::Submit(submission_with_every_field())).unwrap()["Submit"].take();
    assert_eq!(names(written), names(serde_json::to_value(NewExecution::new("any")).unwrap()));
}

#[test]
fn a_submission_needs_few_fields_and_may_give_its_payload_as_text() {
    let command = decode(json!({"Submit": {"kind": "refund", "id": ID, "payload": "{}"}})).unwrap();
    assert_eq!(command, Command::Submit(NewExecution::new("refund").id(ID).payload("{}")));
}

#[test]
fn an_unknown_field_of_a_command_is_refused_by_name() {
    for (delta, name) in [
        (json!({"Submit": {"kind": "a", "dealy_ms": 5}}), "dealy_ms"),
        (json!({"Submit": {"kind": "a", "retry": {"tries": 5}}}), "retry.tries"),
        (json!({"Cancel": {"execution_id": ID, "why": ""}}), "why"),
        (json!({"Replay": {}}), "Replay"),
    ] {
        let error = decode(delta).unwrap_err().to_string();
        assert!(error.contains(name), "{error}");
    }
}

#[test]
fn a_command_that_is_not_safe_to_repeat_is_refused() {
    let complaint = |execution| Command::Submit(execution).validate().unwrap_err().to_string();
    assert!(complaint(NewExecution::new("a")).contains("needs an id"));
    assert!(complaint(NewExecution::new("a").id(ID).debounce(Debounce::new("b", 1_u64))).contains("debounce"));
    assert!(decode(json!({"Signal": {"execution_id": ID, "name": "go"}})).is_err());
}

#[test]
fn a_field_filter_keeps_the_id_and_the_named_fields() {
    let filtered: Value =
        rmp_serde::from_slice(&document().encode(&["state".into(), "ended_at".into()]).unwrap()).unwrap();
    assert_eq!(filtered, json!({"id": ID, "state": "failed", "ended_at": "2027-01-15T08:00:00.001Z"}));
}

#[test]
fn text_that_is_no_shape_says_what_one_looks_like() {
    for text in ["", "shop", "tag:shop", "queue:shop"] {
        assert!(text.parse::<ShapeType>().unwrap_err().to_string().contains("lane:NAME"));
    }
    assert!("lane:".parse::<ShapeType>().is_err() && "flow:7".parse::<ShapeType>().is_err());
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_shape_comes_back_from_its_text(key in "(%|:|3A|25|é){1,8}", value in "(%|:|3A|é){0,8}") {
        for shape in [ShapeType::lane(&key), ShapeType::tag(&key, &value)] {
            prop_assert_eq!(shape.to_string().parse::<ShapeType>()?, shape);
        }
    }
}
