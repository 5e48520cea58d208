//! What only a server adds: tokens, and the same JSON as its API.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use ff_testkit::free_port;
use serde_json::{Value, json};

use crate::support::{Ff, Running, SECRET};

fn get(ff: &Ff, path: &str) -> Value {
    let (host, token) = (ff.url.trim_start_matches("http://"), ff.token.as_ref().unwrap());
    let (mut server, mut reply) = (TcpStream::connect(host).unwrap(), String::new());
    write!(server, "GET {path} HTTP/1.0\r\nHost: {host}\r\nAuthorization: Bearer {token}\r\n\r\n").unwrap();
    server.read_to_string(&mut reply).unwrap();
    serde_json::from_str(reply.split_once("\r\n\r\n").unwrap().1).unwrap()
}

#[test]
fn json_output_is_what_the_api_answers() {
    let ff = Ff::server();
    let id = ff.ok(["submit", "x", "{\n  \"a\": 1\n}", "--delay", "1h"]);
    assert_eq!(ff.json(["show", &id]), get(&ff, &format!("/v1/executions/{id}")));
    assert_eq!(json!(ff.json_lines(["list"])), get(&ff, "/v1/executions")["items"]);
    assert_eq!(json!(ff.json_lines(["lanes"])), get(&ff, "/v1/lanes")["items"]);
    assert_eq!(ff.json(["quota", "set", "q", "--rate", "5/s"]), get(&ff, "/v1/quotas/q"));
    assert_eq!(ff.json(["budget", "set", "b", "--hard", "n=1", "--when-spent", "fail"]), get(&ff, "/v1/budgets/b"));
    assert_eq!(ff.json(["schedule", "set", "s", "x", "--every", "1d"]), get(&ff, "/v1/schedules/s"));
}

#[test]
fn a_token_allows_its_scopes_and_lanes_and_no_more() {
    let mut ff = Ff::server();
    let hidden = ff.ok(["submit", "x", "--lane", "other"]);
    ff.ok(["quota", "set", "q"]);

    ff.token = Some(ff.token_for(["--scope", "submit", "--lane", "mine"]));
    let id = ff.feed(["submit", "x", "--each", "-", "--lane", "mine", "--quota", "q"], "5").ok();
    ff.run(["submit", "x", "--lane", "other"]).exits(4, "lane");
    ff.run(["list"]).exits(4, "read");
    ff.run(["work", "--lane", "mine", "--", "cat"]).exits(4, "work");

    ff.token = Some(ff.token_for(["--scope", "work", "--lane", "mine"]));
    ff.ok(["work", "--lane", "mine", "--until-idle", "--", "sh", "-c", "echo busy >&2; cat"]);

    ff.token = Some(ff.token_for(["--scope", "read,submit", "--lane", "mine", "--subject", "me"]));
    assert_eq!((ff.ok(["wait", &id]), ff.ok(["list", "-q"])), ("5".to_owned(), id.clone()));
    ff.run(["show", &hidden]).exits(3, "was not found");
    ff.run(["replay", &id]).exits(4, "admin");

    ff.token = None;
    ff.run(["list"]).exits(4, "FF_TOKEN");
}

#[test]
fn a_token_says_what_it_was_asked_to() {
    let ff = Ff::sqlite();
    let mut command = ff.command(["token", "--json", "-s", "work", "-l", "a", "--subject", "me", "--expires-in", "1h"]);
    let made: Value =
        serde_json::from_str(&Running::start(command.env("FF_AUTH_SECRET", SECRET), b"").finish().ok()).unwrap();
    let permit = ff_server::Secret::new(SECRET).unwrap().verify(made["token"].as_str().unwrap()).unwrap();
    assert_eq!(json!([permit.scopes, permit.lanes, permit.subject]), json!([["work"], ["a"], "me"]));
    assert_eq!(made["expires_at"], permit.expires_at.to_string());
    assert!((3_000_000..=3_601_000).contains(&permit.expires_at.ms_since(ff_core::Timestamp::host_now())));
}

#[test]
fn a_file_that_is_refused_halfway_says_how_far_it_got() {
    let mut ff = Ff::server();
    ff.token = Some(ff.token_for(["--scope", "submit", "--lane", "default"]));
    let lines = "{\"kind\":\"a\"}\n".repeat(2_001) + r#"{"kind":"a","lane":"other"}"#;
    let ran =
        ff.feed(["submit", "-f", "-"], lines).exits(4, "stopped after 2000 of 2002; lines 2001 to 2002 were refused");
    assert_eq!(ran.stdout.lines().count(), 2_000);
}

#[test]
fn an_unreachable_server_exits_with_5_and_no_message_shows_its_token() {
    let ff = Ff::at(format!("http://127.0.0.1:{}?token=hunter2", free_port().unwrap()));
    assert!(!ff.run(["list"]).exits(5, "no answer from").stderr.contains("hunter2"));
    assert!(!ff.ok(["--help"]).contains("hunter2"));
}
