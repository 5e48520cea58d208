//! Files of many values. They are read a value at a time, and again once every bad line is known.

use std::{
    fmt::{Display, Write},
    io::{BufRead, Read},
};

use anyhow::{Result, bail};
use ff_core::limits;

use super::{Source, Spool, json_array::JsonValues};
use crate::output::text;

const MOST_REPORTED: usize = 20;
/// The longest line or value that is read: room for the largest payload however it is escaped.
pub(super) const VALUE_BYTES: usize = 8 * limits::PAYLOAD_BYTES;

/// Something read from a file, and the line that it starts on, from 1.
pub type Numbered<T> = (usize, T);

/// What a file's values are, which decides how they may be laid out.
#[derive(Clone, Copy, PartialEq)]
pub enum Holds {
    /// One to a line, pretty-printed as `jq` leaves them, or the items of one array.
    Objects,
    /// The same, but an array on one line is one value. A bracket alone on its line is none.
    AnyJson,
    /// One to a line.
    Text,
}

enum Layout {
    Lines,
    Pretty,
    Array,
}

pub struct ValueFile {
    source: Source,
    spool: Spool,
    layout: Layout,
}

impl ValueFile {
    pub fn open(source: Source, holds: Holds) -> Result<Self> {
        let mut spool = Spool::of(&source)?;
        let layout = match (opening(spool.read()?)?, holds) {
            (_, Holds::Text) => Layout::Lines,
            ([Some(b'['), _], Holds::Objects) | ([Some(b'['), None | Some(b'\n')], _) => Layout::Array,
            ([Some(b'{'), None | Some(b'\n')], _) => Layout::Pretty,
            _ => Layout::Lines,
        };
        Ok(Self { source, spool, layout })
    }

    /// Each value's text, from the start. Blank lines are left out.
    pub fn values(&mut self) -> Result<Box<dyn Iterator<Item = Result<Numbered<String>>> + '_>> {
        let (mut text, source) = (self.spool.read()?, &self.source);
        let refuse = move |value: Result<_>| value.map_err(|error| source.refuse(error)).transpose();
        if let Layout::Lines = self.layout {
            let mut number = 0;
            return Ok(Box::new(std::iter::from_fn(move || refuse(next_line(&mut text, &mut number)))));
        }
        let mut values = JsonValues::new(text, matches!(self.layout, Layout::Array));
        Ok(Box::new(std::iter::from_fn(move || refuse(values.next()))))
    }

    /// Fails if there are `problems`, and lists the first of them.
    pub fn refuse_any(&self, problems: &Problems) -> Result<()> {
        if problems.count == 0 {
            return Ok(());
        }
        let mut report = format!("{}, so nothing was submitted", text::count(problems.count, "bad line"));
        for (line, problem) in &problems.first {
            write!(report, "\n  line {line}: {problem}")?;
        }
        if problems.count > MOST_REPORTED {
            write!(report, "\n  and {} more", problems.count - MOST_REPORTED)?;
        }
        Err(self.source.refuse(report))
    }
}

/// The first byte that is not white space, and the next such byte or line end.
fn opening(text: impl BufRead) -> Result<[Option<u8>; 2]> {
    let mut bytes = text.bytes().filter(|byte| !matches!(byte, Ok(b' ' | b'\t' | b'\r')));
    let first = bytes.find(|byte| !matches!(byte, Ok(b'\n'))).transpose()?;
    Ok([first, bytes.next().transpose()?])
}

fn next_line(text: &mut impl BufRead, number: &mut usize) -> Result<Option<Numbered<String>>> {
    loop {
        let mut bytes = Vec::new();
        *number += 1;
        match text.take(VALUE_BYTES as u64).read_until(b'\n', &mut bytes)? {
            0 => return Ok(None),
            VALUE_BYTES => bail!("line {number} has over {VALUE_BYTES} bytes, so nothing was submitted"),
            _ => {}
        }
        let whole = String::from_utf8(bytes)?;
        // Files joined with `cat` keep their byte-order marks.
        let line = whole.lines().next().unwrap_or_default().trim_start_matches('\u{feff}');
        if !line.trim().is_empty() {
            return Ok(Some((*number, line.to_owned())));
        }
    }
}

/// The bad lines of a file: how many, and the first few.
#[derive(Default)]
pub struct Problems {
    count: usize,
    first: Vec<Numbered<String>>,
}

impl Problems {
    /// Notes what is wrong with the value that starts at the line `start`.
    pub fn add(&mut self, start: usize, problem: impl Display) {
        self.count += 1;
        if self.first.len() < MOST_REPORTED {
            // The parser counts lines from the start of the value, not of the file.
            let message = problem.to_string();
            self.first.push(match split_place(&message) {
                Some((problem, line, column)) => {
                    (start + line.saturating_sub(1), format!("{problem} at column {column}"))
                }
                None => (start, message),
            });
        }
    }
}

/// The problem, line and column in a message of the JSON parser.
pub(super) fn split_place(message: &str) -> Option<(&str, usize, usize)> {
    let (problem, place) = message.rsplit_once(" at line ")?;
    let (line, column) = place.split_once(" column ")?;
    Some((problem, line.parse().ok()?, column.parse().ok()?))
}
