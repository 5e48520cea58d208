//! The OpenAPI document: sound in itself, and compatible with the one that was released.

mod breaks;
mod dashboard_types;

use std::{collections::BTreeSet, fs};

use serde_json::{Value, json};

use self::breaks::breaks;
use crate::support::{TestServer, operations, token};

const RELEASED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/openapi.json");

async fn served() -> Value {
    let server = TestServer::authenticated().await;
    server.api().bearer(&token(&[])).get("/openapi.json").await.ok()
}

/// One line for each path and schema, so that a release's changes can be read.
fn by_lines(value: &Value, depth: usize) -> String {
    let Some(fields) = value.as_object().filter(|_| depth > 0) else { return value.to_string() };
    let line = |(key, value): (&String, &Value)| {
        format!("{}: {}", json!(key), by_lines(value, if key == "components" { depth } else { depth - 1 }))
    };
    format!("{{\n{}\n}}", fields.iter().map(line).collect::<Vec<_>>().join(",\n"))
}

/// With `FF_RELEASE_OPENAPI=1`, a compatible document then becomes the released one.
#[tokio::test]
async fn nothing_released_is_removed_or_newly_required() {
    let (served, released) = (served().await, fs::read(RELEASED).unwrap());
    assert_eq!(breaks(&serde_json::from_slice(&released).unwrap(), &served), Vec::<String>::new());
    if std::env::var_os("FF_RELEASE_OPENAPI").is_some() {
        fs::write(RELEASED, by_lines(&served, 2) + "\n").unwrap();
    }
}

#[tokio::test]
async fn the_check_tells_a_break_from_an_addition() {
    let old = served().await;
    let after = |pointer: &str, change: &dyn Fn(&mut Value)| {
        let mut new = old.clone();
        change(new.pointer_mut(pointer).unwrap());
        breaks(&old, &new).join("\n")
    };
    let remove = |key: &'static str| move |value: &mut Value| drop(value.as_object_mut().unwrap().remove(key).unwrap());
    let push = |item: Value| move |value: &mut Value| value.as_array_mut().unwrap().push(item.clone());
    let set = |to: Value| move |value: &mut Value| *value = to.clone();
    for (found, expected) in [
        (after("/paths", &remove("/v1/claims")), "post /v1/claims: removed"),
        (after("/paths/~1v1~1executions/post/responses", &remove("201")), "201 application/json: removed"),
        (after("/paths/~1v1~1lanes/get/parameters/0/required", &set(json!(true))), "cursor: newly required"),
        (after("/paths/~1v1~1lanes/get/parameters", &set(json!([]))), "limit: removed"),
        (after("/paths/~1v1~1lanes/get/security/0/bearer/0", &set(json!("admin"))), "security"),
        (after("/components/schemas/RetryPolicy/properties", &remove("max_ms")), "retry"),
        (after("/components/schemas/Claim/required", &push(json!("lane"))), "lane: newly required"),
        (after("/components/schemas/Submitted/required", &set(json!(["id"]))), "duplicate: no longer always sent"),
        (after("/components/schemas/Submitted/properties/duplicate/type", &set(json!("string"))), "duplicate: type"),
        (after("/components/schemas/State/enum", &set(json!(["waiting"]))), "\"failed\": removed"),
    ] {
        assert!(found.contains(expected), "{expected}: {found}");
    }
    assert_eq!(after("/components/schemas/Claim/properties", &|fields| fields["new"] = json!({"type": "string"})), "");
    assert_eq!(after("/components/schemas/State/enum", &push(json!("new"))), "");
}

#[tokio::test]
async fn every_reference_leads_somewhere_and_every_operation_has_its_own_id() {
    let server = TestServer::open().await;
    let document = server.api().get("/openapi.json").await;
    let (text, document) = (document.text(), document.ok());
    for reference in text.split(r##""$ref":"#"##).skip(1).map(|rest| rest.split('"').next().unwrap()) {
        assert!(document.pointer(reference).is_some(), "{reference}");
    }
    assert_eq!(document["components"]["schemas"]["Amounts"]["additionalProperties"]["type"], "integer");
    assert_eq!(document["components"]["schemas"]["State"]["enum"], json!(ff_core::State::ALL));
    let operations = operations(&server.api()).await;
    let ids: BTreeSet<_> = operations.values().map(|operation| operation["operationId"].as_str().unwrap()).collect();
    assert_eq!(ids.len(), operations.len());
    assert!(operations.values().all(|operation| operation["security"] == json!([])), "this server asks for no token");
}
