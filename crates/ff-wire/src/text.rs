//! Reading a request strictly.

use ff_core::{EngineError, Result, ValidationKind};
use serde::{Deserialize, Deserializer};

use super::{
    counts::Counts,
    exact::{Exact, UNKNOWN_FIELD},
};

/// Reads one JSON object. An error names the field at fault, and an unknown field at any depth is one. A list or
/// map over its limit is refused before it takes the memory.
pub fn parse<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T> {
    if !text.trim_start().starts_with('{') {
        return Err(EngineError::invalid("expected a JSON object"));
    }
    let mut json = serde_json::Deserializer::from_str(text);
    let value = parse_with(&mut json)?;
    json.end().map(|()| value).map_err(EngineError::invalid)
}

/// Like [`parse`], for another format such as a query string.
pub fn parse_with<'a, T: Deserialize<'a>>(format: impl Deserializer<'a>) -> Result<T> {
    let counts = Counts::default();
    let parsed = serde_path_to_error::deserialize(Exact(format, &counts));
    parsed.map_err(|error| {
        if let Some(refusal) = counts.into_refusal() {
            // The path has a `?` for the key of a map that was not read.
            let path = error.path().to_string();
            let path = path.trim_end_matches(".?");
            let place = if path.contains(['.', '[']) { format!("{path}: ") } else { String::new() };
            return EngineError::validation(ValidationKind::LimitExceeded, shorten(&format!("{place}{refusal}")));
        }
        let unknown = error.inner().to_string().starts_with(UNKNOWN_FIELD);
        let message = if unknown { format!("{UNKNOWN_FIELD} `{}`", error.path()) } else { error.to_string() };
        EngineError::invalid(shorten(&message))
    })
}

/// Serde quotes the offending value, however long it is.
fn shorten(message: &str) -> String {
    const KEPT: usize = 300;
    if message.len() <= 2 * KEPT {
        return message.to_owned();
    }
    let (head, tail) = (message.floor_char_boundary(KEPT), message.floor_char_boundary(message.len() - KEPT));
    format!("{}…{}", &message[..head], &message[tail..])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{NewBatch, NewExecution};

    #[test]
    fn errors_name_the_field() {
        let error = |text| parse::<NewBatch>(text).unwrap_err().to_string();
        assert_eq!(error(r#"{"executions":[{"knid":"a"}]}"#), "unknown field `executions[0].knid`");
        assert_eq!(error(r#"{"executions":[{"quota":{"x":1}}]}"#), "unknown field `executions[0].quota.x`");
        assert!(error(r#"{"executions":[{"priority":"1"}]}"#).starts_with("executions[0].priority: invalid type"));
        assert!(error(r#"{"executions":[]} x"#).starts_with("trailing characters"));
    }

    #[test]
    fn a_list_is_refused_at_its_limit_before_later_items_are_built() {
        let batch = |count, last| format!(r#"{{"executions":[{}{last}]}}"#, r#"{"kind":"k"},"#.repeat(count));
        assert_eq!(parse::<NewBatch>(&batch(9_999, r#"{"kind":"k"}"#)).unwrap().executions.len(), 10_000);
        let error = parse::<NewBatch>(&batch(10_004, r#""no execution""#)).unwrap_err();
        assert_eq!(error.code(), "limit_exceeded");
        assert_eq!(error.to_string(), "executions in the batch: found 10005, the limit is 10000");
    }

    #[test]
    fn a_limit_follows_the_field_and_not_users_names_or_payloads() {
        let tags = |count| Vec::from_iter((0..count).map(|n| format!(r#""{n}":"nodes""#))).join(",");
        let batch = |count| format!(r#"{{"executions":[{{"kind":"nodes","tags":{{{}}}}}]}}"#, tags(count));
        parse::<NewBatch>(&batch(64)).unwrap();
        let error = parse::<NewBatch>(&batch(65)).unwrap_err().to_string();
        assert_eq!(error, "executions[0].tags: tags: found 65, the limit is 64");
        parse::<NewExecution>(&format!(r#"{{"kind":"k","payload":{{"tags":{{{}}}}}}}"#, tags(20_000))).unwrap();
    }

    #[test]
    fn edges_are_counted_across_members() {
        let member = format!(r#"{{"name":"m","kind":"k","after":[{}""]}}"#, r#""","#.repeat(500_000));
        let error = parse::<crate::FlowGraph>(&format!(r#"{{"nodes":[{member},{member}]}}"#)).unwrap_err();
        assert!(error.to_string().ends_with("edges in the flow: found 1000001, the limit is 1000000"), "{error}");
    }

    #[test]
    fn children_are_counted_across_the_waits_of_an_exchange() {
        let children = vec![r#"{"name":"m","kind":"k"}"#; 10_000].join(",");
        let wait = format!(r#"{{"children":{{"handle":"AA","step":"s","children":[{children}]}}}}"#);
        let error = parse::<crate::Exchange>(&format!(r#"{{"waits":[{}]}}"#, vec![wait; 11].join(","))).unwrap_err();
        assert!(error.to_string().ends_with("in all of its waits: found 100001, the limit is 100000"), "{error}");
    }

    #[test]
    fn null_leaves_an_optional_field_out_but_is_a_payload() {
        let text = r#"{"kind":"a","priority":null,"tags":null,"retry":null,"capabilities":null,"payload":null}"#;
        let execution = ff_core::NewExecution::try_from(parse::<NewExecution>(text).unwrap()).unwrap();
        assert_eq!(execution, ff_core::NewExecution::new("a").payload(ff_core::Bytes::from("null")));
    }

    #[test]
    fn a_whole_number_is_an_integer_however_it_is_written() {
        let parsed: NewExecution =
            parse(r#"{"kind":"a","delay_ms":1500.0,"priority":-1e1,"retry":{"max_ms":2E3}}"#).unwrap();
        assert_eq!((parsed.delay_ms, parsed.priority, parsed.retry.max_ms), (Some(1_500), -10, 2_000));
        for number in ["1.5", "-1.0", "1e30"] {
            assert!(parse::<NewExecution>(&format!(r#"{{"kind":"a","delay_ms":{number}}}"#)).is_err(), "{number}");
        }
    }

    #[test]
    fn an_array_is_not_an_object_at_any_depth() {
        let error = parse::<NewExecution>(r#"{"kind":"a","retry":[1,2,3]}"#).unwrap_err().to_string();
        assert!(error.starts_with("retry: invalid type: sequence, expected an object"), "{error}");
    }

    #[test]
    fn a_payload_keeps_its_exact_text() {
        let parsed: NewExecution =
            parse(r#"{"kind":"a","payload": {"n": 1.10, "big":123456789012345678901} }"#).unwrap();
        let execution = ff_core::NewExecution::try_from(parsed).unwrap();
        assert_eq!(execution.payload, r#"{"n": 1.10, "big":123456789012345678901}"#);
    }
}
