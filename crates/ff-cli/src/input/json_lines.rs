//! Files of many JSON values, read whole so that every bad line is known before anything is done.

use std::fmt::Write;

use anyhow::Result;
use serde_json::value::RawValue;

use super::Source;
use crate::output::text;

const MOST_REPORTED: usize = 20;

/// Something read from a file, and the line that it starts on, from 1.
pub type Numbered<T> = (usize, T);

/// Each line that is not blank.
pub fn lines(text: &str) -> Vec<Numbered<&str>> {
    // Files joined with `cat` keep their byte-order marks.
    let lines = (1..).zip(text.lines()).map(|(number, line)| (number, line.trim_start_matches('\u{feff}')));
    lines.filter(|(_, line)| !line.trim().is_empty()).collect()
}

/// Each object: one to a line, pretty-printed as `jq` leaves them, or the items of one array.
pub fn objects<'a>(source: &Source, text: &'a str) -> Result<Vec<Numbered<&'a str>>> {
    let values: serde_json::Result<Vec<&RawValue>> = match text.trim_start().lines().next().map(str::trim_end) {
        Some(first) if first.starts_with('[') => serde_json::from_str(text),
        Some("{") => serde_json::Deserializer::from_str(text).into_iter().collect(),
        _ => return Ok(lines(text)),
    };
    let (mut line, mut counted) = (1, 0);
    let number = |value: &'a RawValue| {
        let start = value.get().as_ptr().addr() - text.as_ptr().addr();
        line += text[counted..start].matches('\n').count();
        counted = start;
        (line, value.get())
    };
    Ok(values.map_err(|error| source.refuse(error))?.into_iter().map(number).collect())
}

/// Converts every value, or reports the bad ones by line.
pub fn convert<T>(
    source: &Source,
    values: Vec<Numbered<&str>>,
    convert: impl Fn(&str) -> ff_core::Result<T>,
) -> Result<Vec<Numbered<T>>> {
    let (mut good, mut bad) = (Vec::with_capacity(values.len()), Vec::new());
    for (line, value) in values {
        match convert(value) {
            Ok(converted) => good.push((line, converted)),
            Err(error) => bad.push(locate(line, &error.to_string())),
        }
    }
    refuse_any(source, &bad).map(|()| good)
}

/// Fails if there are `problems`, and lists the first of them.
pub fn refuse_any(source: &Source, problems: &[Numbered<String>]) -> Result<()> {
    if problems.is_empty() {
        return Ok(());
    }
    let mut report = format!("{}, so nothing was submitted", text::count(problems.len(), "bad line"));
    for (line, problem) in problems.iter().take(MOST_REPORTED) {
        write!(report, "\n  line {line}: {problem}")?;
    }
    if problems.len() > MOST_REPORTED {
        write!(report, "\n  and {} more", problems.len() - MOST_REPORTED)?;
    }
    Err(source.refuse(report))
}

/// The parser counts lines from the start of the value, not of the file.
fn locate(start: usize, message: &str) -> Numbered<String> {
    let placed = || {
        let (problem, place) = message.rsplit_once(" at line ")?;
        let (line, column) = place.split_once(" column ")?;
        let (line, column) = (line.parse::<usize>().ok()?, column.parse::<usize>().ok()?);
        Some((start + line.saturating_sub(1), format!("{problem} at column {column}")))
    };
    placed().unwrap_or_else(|| (start, message.to_owned()))
}
