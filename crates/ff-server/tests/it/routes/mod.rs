//! The routes as a program in another language uses them, on the real binary and every store.

mod admission;
mod exchange;
mod executions;
mod flows;
mod partitions;
mod refusals;
mod streams;
mod tasks;

use serde_json::Value;

/// One field of each item of a list.
fn each(list: &Value, field: &str) -> Vec<Value> {
    list["items"].as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}
