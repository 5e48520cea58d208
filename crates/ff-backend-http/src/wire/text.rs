//! Reading files and bodies as people save them.

use std::borrow::Cow;

use ff_core::{EngineError, Result};
use serde::{Deserialize, Deserializer};

use super::exact::{Exact, UNKNOWN_FIELD};

/// The text in `bytes`, without its byte-order mark: UTF-8, or UTF-16 or UTF-32 in either order.
///
/// Without a mark the encoding is told from the first character, which in JSON is ASCII. A legacy code page is not
/// guessed: the error names the line.
pub fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=0x7F, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0x7F, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes),
        _ => return utf8(bytes).map(|text| Cow::Borrowed(text.trim_start_matches('\u{feff}'))),
    }?;
    Ok(Cow::Owned(text.trim_start_matches('\u{feff}').to_owned()))
}

fn utf8(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|error| damaged("UTF-8", &bytes[..error.valid_up_to()]))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    gather("UTF-16", char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok), rest)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    gather("UTF-32", units.iter().copied().map(unit).map(char::from_u32), rest)
}

fn gather(encoding: &str, characters: impl Iterator<Item = Option<char>>, rest: &[u8]) -> Result<String> {
    let mut text = String::new();
    for character in characters {
        text.push(character.ok_or_else(|| damaged(encoding, text.as_bytes()))?);
    }
    if rest.is_empty() { Ok(text) } else { Err(damaged(encoding, text.as_bytes())) }
}

fn damaged(encoding: &str, before: &[u8]) -> EngineError {
    let line = before.iter().filter(|byte| **byte == b'\n').count() + 1;
    EngineError::invalid(format!("line {line} is not valid {encoding}; save the text as UTF-8"))
}

/// Reads one JSON object. An error names the field at fault, and an unknown field at any depth is one.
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
    serde_path_to_error::deserialize(Exact(format)).map_err(|error| {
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
    use crate::wire::{NewBatch, NewExecution};

    #[test]
    fn every_unicode_encoding_reads_the_same_with_or_without_a_mark() {
        let text = "{\"kind\":\"é😀\"}\r\n";
        for marked in [text.to_owned(), format!("\u{feff}{text}")] {
            let encodings: [Vec<u8>; 5] = [
                marked.clone().into(),
                marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                marked.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
                marked.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
            ];
            encodings.iter().for_each(|bytes| assert_eq!(decode_text(bytes).unwrap(), text));
        }
    }

    #[test]
    fn damaged_text_is_refused_with_its_line() {
        assert!(decode_text(b"{}\n{\"caf\xe9\"}").unwrap_err().to_string().starts_with("line 2 is not valid UTF-8"));
        assert!(decode_text(b"\xff\xfe{\0\n\0}").unwrap_err().to_string().starts_with("line 2 is not valid UTF-16"));
    }

    #[test]
    fn errors_name_the_field() {
        let error = |text| parse::<NewBatch>(text).unwrap_err().to_string();
        assert_eq!(error(r#"{"executions":[{"knid":"a"}]}"#), "unknown field `executions[0].knid`");
        assert_eq!(error(r#"{"executions":[{"quota":{"x":1}}]}"#), "unknown field `executions[0].quota.x`");
        assert!(error(r#"{"executions":[{"priority":"1"}]}"#).starts_with("executions[0].priority: invalid type"));
        assert!(error(r#"{"executions":[]} x"#).starts_with("trailing characters"));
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
