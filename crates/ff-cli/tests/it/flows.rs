//! `ff flow`.

use serde_json::json;

use crate::support::{Ff, MISSING_ID, row};

on_every_store!(a_flow_of_programs_passes_results_along, members_are_replayed_in_the_order_of_their_flow);

const FLOW: &str = r#"{"name": "double", "nodes": [
    {"name": "first", "kind": "echo", "payload": 21},
    {"name": "second", "kind": "double", "after": ["first"]}
]}"#;

fn a_flow_of_programs_passes_results_along(ff: Ff) {
    ff.save("flow.json", format!("\u{feff}{}", FLOW.replace('\n', "\r\n")));
    let flow = ff.ok(["flow", "submit", "flow.json", "--lane", "math"]);
    assert_eq!(row(&ff.ok(["flow", "show", &flow]), "second")[2..], ["math", "double", "blocked", "dependencies"]);
    ff.run(["flow", "wait", &flow, "--timeout", "0"]).exits(124, "has not ended");

    let script = r#"case $FF_NAME in first) cat;; *) echo $((2 * $("$FF" flow result $FF_FLOW_ID first)));; esac"#;
    ff.ok(["work", "--lane", "math", "--until-idle", "--", "sh", "-c", script]);
    assert_eq!(ff.json(["flow", "wait", &flow])["counts"]["completed"], 2);
    assert_eq!(ff.ok(["flow", "result", &flow, "second"]), "42");
    ff.run(["flow", "cancel", &flow]).exits(4, "already ended as completed");

    let doomed = ff.json(["flow", "submit", "flow.json"]);
    let id = doomed["id"].as_str().unwrap();
    assert_eq!(ff.json(["flow", "cancel", id])["already_ended"], false);
    ff.run(["flow", "wait", id]).exits(1, "ended as cancelled");
    let members = ff.json_lines(["flow", "members", id]);
    assert_eq!((&members[1]["id"], members.len()), (&doomed["executions"]["second"], 2));
    let states: Vec<_> = ff.json_lines(["flows"]).iter().map(|flow| flow["state"].clone()).collect();
    assert_eq!(states, [json!("cancelled"), json!("completed")]);
    assert_eq!(ff.ok(["flows", "-n", "1", "--json"]).lines().count(), 1);
    ff.run(["wait", id]).exits(3, "is a flow");
    ff.run(["flow", "members", MISSING_ID]).exits(3, "was not found");
}

#[test]
fn a_bad_flow_file_is_refused_with_the_place() {
    let ff = Ff::sqlite();
    for (good, bad, said) in [
        ("21}", "21", "line 3"),
        ("\"after\"", "\"afetr\"", "nodes[1].afetr"),
        ("[\"first\"]", "[\"frist\"]", "frist"),
        ("\"payload\": 21", "\"after\": [\"second\"]", "cycle"),
    ] {
        ff.feed(["flow", "submit", "-"], FLOW.replace(good, bad)).exits(2, said);
    }
    assert_eq!(ff.ok(["list"]), "");
}

fn members_are_replayed_in_the_order_of_their_flow(ff: Ff) {
    ff.save("flow.json", FLOW);
    let flow = ff.json(["flow", "submit", "flow.json"]);
    let [first, second] = ["first", "second"].map(|name| flow["executions"][name].as_str().unwrap());
    let states = || [first, second].map(|id| ff.json(["show", id])["state"].clone());

    ff.ok(["cancel", second, first]);
    assert_eq!(ff.ok(["replay", second, first]), format!("replayed {first}\nreplayed {second}"));
    assert_eq!(states(), ["waiting", "blocked"]);

    ff.ok(["work", "--until-idle", "--", "cat"]);
    assert_eq!(ff.json(["replay", "--state", "completed", "--yes"])["changed"], 2);
    assert_eq!(states(), ["waiting", "blocked"]);
}
