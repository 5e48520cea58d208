//! JSON values that may span lines, read one at a time: the items of an array, or values that follow each other.

use std::io::{self, BufRead, Read};

use anyhow::{Result, anyhow};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::json_lines::{Numbered, VALUE_BYTES, split_place};

/// Where the reading stands.
#[derive(Clone, Copy, PartialEq)]
enum Expect {
    Value,
    Array,
    FirstItem,
    NextItem,
    End,
}

pub struct JsonValues<R> {
    text: Text<R>,
    expect: Expect,
}

impl<R: BufRead> JsonValues<R> {
    pub fn new(text: R, in_array: bool) -> Self {
        let text = Text { text, line: 1, column: 0, lent: None };
        Self { text, expect: if in_array { Expect::Array } else { Expect::Value } }
    }

    /// The next value's text. An error is the last thing to be read, since nothing after it can be trusted.
    pub fn next(&mut self) -> Result<Option<Numbered<String>>> {
        loop {
            let next = self.text.skip_white_space()?;
            match (self.expect, next) {
                (Expect::Value | Expect::End, None) => return Ok(None),
                (Expect::Value, Some(_)) => return self.value().map(Some),
                (Expect::Array, Some(b'[')) => self.expect = Expect::FirstItem,
                (Expect::FirstItem | Expect::NextItem, Some(b']')) => self.expect = Expect::End,
                (Expect::FirstItem, Some(_)) => {
                    self.expect = Expect::NextItem;
                    return self.value().map(Some);
                }
                (Expect::NextItem, Some(b',')) => {
                    self.text.step(b',');
                    self.text.skip_white_space()?;
                    return self.value().map(Some);
                }
                (_, None) => return Err(self.text.error("EOF while parsing a list")),
                (Expect::Array, _) => return Err(self.text.error("expected `[`")),
                (Expect::NextItem, _) => return Err(self.text.error("expected `,` or `]`")),
                (Expect::End, _) => return Err(self.text.error("trailing characters")),
            }
            next.into_iter().for_each(|bracket| self.text.step(bracket));
        }
    }

    fn value(&mut self) -> Result<Numbered<String>> {
        let (line, mut bounded) = (self.text.line, self.text.by_ref().take(VALUE_BYTES as u64));
        let value = Box::<RawValue>::deserialize(&mut serde_json::Deserializer::from_reader(&mut bounded));
        let lent = VALUE_BYTES - bounded.limit() as usize;
        let value = match value {
            _ if lent == VALUE_BYTES => return Err(anyhow!("the value at line {line} has over {VALUE_BYTES} bytes")),
            Ok(value) => String::from(Box::<str>::from(value)),
            Err(error) => {
                let message = error.to_string();
                return Err(self.text.error(split_place(&message).map_or(&message, |(problem, ..)| problem)));
            }
        };
        // A number ends only at the byte after it, which is not the number's to take.
        if let Some(last) = self.text.lent.take().filter(|_| lent == value.len()) {
            self.text.step(last);
        }
        Ok((line, value))
    }
}

/// Text that knows its position. It lends the parser one byte at a time, and moves on only when asked for the next.
struct Text<R> {
    text: R,
    line: usize,
    column: usize,
    lent: Option<u8>,
}

impl<R: BufRead> Text<R> {
    fn step(&mut self, byte: u8) {
        self.text.consume(1);
        (self.line, self.column) = if byte == b'\n' { (self.line + 1, 0) } else { (self.line, self.column + 1) };
    }

    fn skip_white_space(&mut self) -> io::Result<Option<u8>> {
        loop {
            match self.text.fill_buf()?.first().copied() {
                Some(byte @ (b' ' | b'\t' | b'\r' | b'\n')) => self.step(byte),
                next => return Ok(next),
            }
        }
    }

    fn error(&self, problem: &str) -> anyhow::Error {
        anyhow!("{problem} at line {} column {}", self.line, self.column + 1)
    }
}

impl<R: BufRead> Read for Text<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(first) = buffer.first_mut() else { return Ok(0) };
        if let Some(byte) = self.lent.take() {
            self.step(byte);
        }
        self.lent = self.text.fill_buf()?.first().copied();
        *first = self.lent.unwrap_or_default();
        Ok(self.lent.is_some().into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<Numbered<String>>> {
        let mut values = JsonValues::new(text.as_bytes(), text.starts_with('['));
        std::iter::from_fn(|| values.next().transpose()).collect()
    }

    #[test]
    fn each_value_keeps_its_text_and_its_line() {
        let expected = [(1, "1.10"), (2, "{\"a\":\n\"],\"}"), (3, "null"), (4, "[]"), (4, "-2")];
        let found = read("[1.10,\n{\"a\":\n\"],\"} ,null,\n[],-2]\n").unwrap();
        assert_eq!(found, expected.map(|(line, text)| (line, text.to_owned())));
        assert_eq!(read("{\n}7\n8").unwrap(), [(1, "{\n}".into()), (2, "7".into()), (3, "8".into())]);
        assert_eq!(read("[ ]").unwrap(), []);
    }

    #[test]
    fn broken_json_is_refused_with_its_place_in_the_file() {
        for (text, error) in [
            ("[1\n2]", "expected `,` or `]` at line 2 column 1"),
            ("[1,\n]", "expected value at line 2 column 1"),
            ("[1]\n[2]", "trailing characters at line 2 column 1"),
            ("[1,2", "EOF while parsing a list at line 1 column 5"),
            ("[1,\n {\"a\" 1}]", "expected `:` at line 2 column 7"),
        ] {
            assert_eq!(read(text).unwrap_err().to_string(), error);
        }
    }
}
