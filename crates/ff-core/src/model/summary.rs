//! Summaries, and merging patches into them without rounding a number.

use std::{borrow::Cow, fmt::Write};

use serde::{Deserialize, Serialize};
use serde_json::{Number, Value, value::RawValue};

use crate::{EngineError, IntoField, Result, limits};

/// An attempt's summary frames, folded.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct Summary {
    /// How many were folded.
    pub version: u64,
    /// The document. In Rust this value rounds numbers to 64 bits, and `json()` gives every digit.
    pub document: Value,
    /// The text that `document` was read from.
    #[serde(skip)]
    source: Option<String>,
}

impl PartialEq for Summary {
    fn eq(&self, other: &Summary) -> bool {
        (self.version, &self.document) == (other.version, &other.document)
    }
}

impl Summary {
    /// Makes one from its version and document.
    pub fn new(version: impl IntoField<u64>, document: impl IntoField<Value>) -> Self {
        Self { version: version.into_field(), document: document.into_field(), source: None }
    }

    /// Makes one from a stored document, whose exact text [`json`](Self::json) then returns.
    pub fn from_json(version: u64, json: impl Into<String>) -> Result<Self> {
        let json = json.into();
        Ok(Self { version, document: rounded(&json).map_err(damaged)?, source: Some(json) })
    }

    /// The document as JSON, with each number written as its patch wrote it.
    pub fn json(&self) -> Cow<'_, str> {
        // The field `document` is public, so it may have been changed since it was read.
        let source = self.source.as_deref().filter(|json| rounded(json).is_ok_and(|read| read == self.document));
        source.map_or_else(|| self.document.to_string().into(), Cow::Borrowed)
    }

    /// Folds in merge patches (RFC 7396) and returns the document as JSON, unless that is larger than a frame.
    pub fn fold(&mut self, patches: &[Value]) -> Result<String> {
        let patches: Vec<_> = patches.iter().map(Value::to_string).collect();
        let json = Self::merge(Some(&self.json()), &patches)?;
        *self = Self::from_json(self.version + patches.len() as u64, &json)?;
        Ok(json)
    }

    /// Like [`fold`](Self::fold), from text to text, so that every number keeps its digits. Backends store this.
    pub fn merge(stored: Option<&str>, patches: &[impl AsRef<[u8]>]) -> Result<String> {
        // A `Value` would round long numbers, so during the merge each number is replaced by its index in this list.
        let mut numbers = Vec::new();
        let mut document = with_indexes(stored.unwrap_or("null").as_bytes(), &mut numbers).map_err(damaged)?;
        for patch in patches {
            json_patch::merge(&mut document, &with_indexes(patch.as_ref(), &mut numbers).map_err(not_a_patch)?);
        }
        let json = replace_numbers(&document.to_string(), |index, out| {
            out.push_str(numbers[index.parse::<usize>().expect("every number was replaced by an index")]);
        });
        limits::check_size("bytes in the summary", json.len(), limits::FRAME_BYTES).map(|()| json)
    }
}

/// Checks the payload of a summary frame.
pub(super) fn parse_patch(payload: &[u8]) -> Result<Value> {
    serde_json::from_slice(payload).and_then(|json: &RawValue| rounded(json.get())).map_err(not_a_patch)
}

fn not_a_patch(error: serde_json::Error) -> EngineError {
    EngineError::invalid(format!("a summary frame must be a JSON merge patch: {error}"))
}

fn damaged(_: serde_json::Error) -> EngineError {
    EngineError::corruption("a stored summary is damaged")
}

/// The nearest `Value`. A number beyond the range of `f64` becomes a string of its digits.
fn rounded(json: &str) -> serde_json::Result<Value> {
    serde_json::from_str(json).or_else(|_| {
        let checked: &RawValue = serde_json::from_str(json)?;
        serde_json::from_str(&replace_numbers(checked.get(), |number, out| {
            let quote = if number.parse::<Number>().is_ok() { "" } else { "\"" };
            out.extend([quote, number, quote]);
        }))
    })
}

/// Parses `json` with its numbers moved to the end of `numbers`, and their indexes left in their places.
fn with_indexes<'a>(json: &'a [u8], numbers: &mut Vec<&'a str>) -> serde_json::Result<Value> {
    let checked: &RawValue = serde_json::from_slice(json)?;
    serde_json::from_str(&replace_numbers(checked.get(), |number, out| {
        let _ = write!(out, "{}", numbers.len());
        numbers.push(number);
    }))
}

/// Copies valid JSON, and lets `write` put something in the place of each number.
fn replace_numbers<'a>(json: &'a str, mut write: impl FnMut(&'a str, &mut String)) -> String {
    let (bytes, mut out) = (json.as_bytes(), String::with_capacity(json.len()));
    let (mut at, mut copied, mut in_string) = (0, 0, false);
    while let Some(byte) = bytes.get(at) {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' => at += 1,
            b'-' | b'0'..=b'9' if !in_string => {
                let is_part = |byte: &&u8| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b'e' | b'E');
                out.push_str(&json[copied..at]);
                copied = at + bytes[at..].iter().take_while(is_part).count();
                write(&json[at..copied], &mut out);
                at = copied - 1;
            }
            _ => {}
        }
        at += 1;
    }
    out + &json[copied..]
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn digits_in_strings_and_keys_are_not_taken_for_numbers() {
        let json = r#"{"1":"2 \" 3","a\\":-4.50e+1,"é":[true,false,5,"\\",6]}"#;
        assert_eq!(Summary::merge(None, &[json]).unwrap(), json);
    }

    #[test]
    fn the_text_follows_the_document() {
        let mut summary = Summary::from_json(1, r#"{"a":1.10,"b":1e999}"#).unwrap();
        assert_eq!(summary.document, json!({"a": 1.1, "b": "1e999"}));
        assert_eq!(summary.fold(&[json!({"c": 2})]).unwrap(), r#"{"a":1.10,"b":1e999,"c":2}"#);
        summary.document = json!([3]);
        assert_eq!((summary.version, &*summary.json()), (2, "[3]"));
    }

    #[test]
    fn what_is_not_json_is_refused() {
        for bad in ["", "01", "1.", "-", "[1 2]", r#""\ud800""#, &("[".repeat(200) + &"]".repeat(200))] {
            assert_eq!(parse_patch(bad.as_bytes()).unwrap_err().code(), "invalid_input", "{bad}");
            assert_eq!(Summary::merge(None, &[bad]).unwrap_err().code(), "invalid_input", "{bad}");
            assert_eq!(Summary::merge(Some(bad), &["1"]).unwrap_err().code(), "corruption", "{bad}");
        }
    }
}
