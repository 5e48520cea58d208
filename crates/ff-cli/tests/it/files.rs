//! Files of executions and payloads, as people save them.

use serde_json::json;

use crate::support::Ff;

on_every_store!(a_file_of_several_batches_is_submitted_whole_or_not_at_all);

const LINES: &str = "{\"kind\":\"a\",\"payload\":\"é😀\"}\n{\"kind\":\"b\",\"lane\":\"own\"}\n";

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn a_file_of_several_batches_is_submitted_whole_or_not_at_all(ff: Ff) {
    let good: String = (0..2_001).map(|n| format!("{{\"kind\":\"k\",\"payload\":{n}}}\n")).collect();
    let unknown_quota = format!("{good}{{\"kind\":\"k\",\"quota\":{{\"policy\":\"nope\"}}}}");
    ff.feed(["submit", "--file", "-"], unknown_quota).exits(2, "line 2002: there is no quota \"nope\"");
    assert_eq!(ff.ok(["list"]), "");

    let ids = ff.feed(["submit", "--file", "-"], good).exits(0, "submitted 2001 executions").ok();
    assert_eq!(ff.ok(["show", ids.lines().last().unwrap(), "--payload"]), "2000");
    assert_eq!(ff.ok(["list", "--all", "--oldest-first", "-q"]), ids);
}

#[test]
fn every_way_of_saving_a_file_submits_the_same() {
    let ff = Ff::sqlite();
    let (first, second) = LINES.trim_end().split_once('\n').unwrap();
    let ways: [Vec<u8>; 7] = [
        LINES.trim_end().into(),
        format!("\u{feff}{first}\r\n\r\n  \r\n\u{feff}{second}\r\n").into(),
        utf16(&LINES.replace('\n', "\r\n")),
        LINES.replace('\n', "\r").into(),
        format!("{LINES}\x1a").into(),
        format!("[\n  {first},\n  {second}\n]").into(),
        LINES.replace('{', "{\n  ").into(),
    ];
    for (way, bytes) in ways.iter().enumerate() {
        ff.save("jobs.jsonl", bytes);
        let ids = ff.ok(["submit", "--file", "jobs.jsonl", "--lane", "given"]);
        let stored =
            ids.lines().map(|id| ff.json(["show", id])).map(|it| json!([it["kind"], it["lane"], it["payload"]]));
        assert_eq!(stored.collect::<Vec<_>>(), [json!(["a", "given", "é😀"]), json!(["b", "own", null])], "way {way}");
    }
}

#[test]
fn every_bad_line_is_reported_by_its_number_and_nothing_is_submitted() {
    let ff = Ff::sqlite();
    let lines = format!("{LINES}\n{{\"knid\":\"a\"}}\n{{\"kind\":\"a\"\n{{\"kind\":\"a\",\"priority\":5000}}\nwords\n");
    let said = ff.feed(["submit", "-f", "-"], utf16(&lines)).exits(2, "standard input: 4 bad lines").stderr;
    for problem in
        ["line 4: unknown field `knid`", "line 5: ", "line 6: the priority must be", "line 7: expected a JSON"]
    {
        assert!(said.contains(problem), "{problem:?} is not in {said}");
    }
    assert!(!said.contains("line 1"), "{said}");

    ff.feed(["submit", "-f", "-"], "[\n{\"kind\":\"a\"},\n{\n\"kind\": 7\n}]").exits(2, "line 4: kind: invalid type");
    ff.feed(["submit", "-f", "-"], b"{\"kind\":\"a\"}\n{\"kind\":\"caf\xe9\"}").exits(2, "line 2 is not valid UTF-8");
    ff.feed(["submit", "-f", "-"], "x\n".repeat(25)).exits(2, "and 5 more");
    ff.feed(["submit", "a", "--each", "-"], "1\nplain\n").exits(2, "line 2: not JSON");
    assert_eq!(ff.ok(["list"]), "");
}

#[test]
fn a_payload_file_is_decoded_unless_it_is_raw() {
    let ff = Ff::sqlite();
    let saved = utf16("{\"n\": 1.10}\r\n");
    ff.save("payload.json", &saved);
    let stored = |id: &str| ff.run(["show", id, "--payload"]).bytes;
    assert_eq!(stored(&ff.ok(["submit", "x", "--payload-file", "payload.json"])), b"{\"n\": 1.10}");
    assert_eq!(stored(&ff.ok(["submit", "x", "--payload-file", "payload.json", "--raw"])), saved);
    assert_eq!(stored(&ff.feed(["submit", "x", "--each", "-", "--raw"], "\r\ntwo words \r\n").ok()), b"two words ");
    for (file, payload) in [("[1, 2]\n", "[1, 2]"), ("[\n  {\"a\": 1}\n]", "{\"a\": 1}")] {
        assert_eq!(stored(&ff.feed(["submit", "x", "--each", "-"], file).ok()), payload.as_bytes());
    }
    ff.feed(["submit", "x", "--payload-file", "-"], b"\x89PNG").exits(2, "add --raw");
}

#[test]
fn a_file_with_keys_is_safe_to_submit_again() {
    let (ff, line) = (Ff::sqlite(), r#"{"kind":"a","idempotency_key":"k"}"#);
    let id = ff.feed(["submit", "-f", "-"], line).ok();
    assert_eq!(
        ff.feed(["submit", "-f", "-"], line).exits(0, "submitted 0 executions; 1 more already existed").ok(),
        id
    );
}

#[test]
fn a_file_too_large_for_memory_is_still_checked_whole_first() {
    let ff = Ff::sqlite();
    // The pieces in which it is read cut characters in two.
    let payload = format!("\"{}\"", "é😀".repeat(100_000));
    let objects = vec![format!("{{\"kind\":\"k\",\"payload\":{payload}}}"); 8];
    let lines = objects.join("\n");
    ff.feed(["submit", "-f", "-"], format!("{lines}\n{{\"knid\":1}}")).exits(2, "line 9: unknown field");
    ff.feed(["submit", "-f", "-"], format!("[{}", objects.join(","))).exits(2, "EOF while parsing a list");
    assert_eq!(ff.ok(["list"]), "");
    let ids = ff.feed(["submit", "-f", "-"], utf16(&lines)).exits(0, "submitted 8 executions").ok();
    assert!(ff.ok(["show", ids.lines().last().unwrap(), "--payload"]) == payload);
}

#[test]
fn a_line_or_payload_beyond_any_limit_is_refused_before_its_end() {
    let ff = Ff::sqlite();
    ff.save("huge", vec![b'7'; 33 << 20]);
    ff.run(["submit", "k", "--each", "huge"]).exits(2, "line 1 has over 33554432 bytes");
    ff.run(["submit", "k", "--payload-file", "huge"]).exits(2, "the limit is 4194304");
}
