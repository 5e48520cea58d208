//! Reading files and bodies as people save them.

use std::borrow::Cow;

use ff_core::{EngineError, Result};
use serde::{Deserialize, Deserializer};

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
    // Serde would also read a struct from an array of its fields.
    if !text.trim_start().starts_with('{') {
        return Err(EngineError::invalid("expected a JSON object"));
    }
    let mut json = serde_json::Deserializer::from_str(text);
    let value = parse_with(&mut json)?;
    json.end().map(|()| value).map_err(EngineError::invalid)
}

/// Like [`parse`], for another format such as a query string.
pub fn parse_with<'a, T: Deserialize<'a>>(format: impl Deserializer<'a>) -> Result<T> {
    let mut unknown = None;
    let mut note = |path: serde_ignored::Path<'_>| {
        unknown.get_or_insert_with(|| spell(&path));
    };
    let value = serde_path_to_error::deserialize(serde_ignored::Deserializer::new(format, &mut note));
    // A misspelt field is the cause of the missing one, so it goes first.
    if let Some(field) = unknown {
        return Err(EngineError::invalid(format!("unknown field `{}`", shorten(&field))));
    }
    value.map_err(|error| EngineError::invalid(shorten(&error.to_string())))
}

fn spell(path: &serde_ignored::Path<'_>) -> String {
    use serde_ignored::Path;
    match path {
        Path::Root => String::new(),
        Path::Seq { parent, index } => format!("{}[{index}]", spell(parent)),
        Path::Map { parent: Path::Root, key } => key.clone(),
        Path::Map { parent, key } => format!("{}.{key}", spell(parent)),
        Path::Some { parent } | Path::NewtypeStruct { parent } | Path::NewtypeVariant { parent } => spell(parent),
    }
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
    fn a_payload_keeps_its_exact_text() {
        let parsed: NewExecution =
            parse(r#"{"kind":"a","payload": {"n": 1.10, "big":123456789012345678901} }"#).unwrap();
        let execution = ff_core::NewExecution::try_from(parsed).unwrap();
        assert_eq!(execution.payload, r#"{"n": 1.10, "big":123456789012345678901}"#);
    }
}
