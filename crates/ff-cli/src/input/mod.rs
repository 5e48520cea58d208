//! What people type and the files that they save.

mod json_array;
pub mod json_lines;
mod payload;
mod spool;
pub mod time;

use std::{
    collections::BTreeMap,
    fmt::Display,
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
    str::FromStr,
};

use anyhow::{Error, Result};
use clap::{
    Args,
    builder::{PossibleValuesParser, TypedValueParser},
};
use ff_core::TagFilter;
use ff_wire as wire;

pub use self::payload::Payload;
use self::spool::Spool;
use crate::exit::Exit;

/// A file named on the command line, where `-` is standard input.
#[derive(Clone, Debug)]
pub struct Source(PathBuf);

impl From<std::ffi::OsString> for Source {
    fn from(path: std::ffi::OsString) -> Self {
        Self(path.into())
    }
}

impl Source {
    fn is_stdin(&self) -> bool {
        self.0 == Path::new("-")
    }

    fn open(&self) -> Result<Box<dyn Read>> {
        if self.is_stdin() {
            return Ok(Box::new(io::stdin()));
        }
        Ok(Box::new(File::open(&self.0).map_err(|error| self.refuse(error))?))
    }

    /// Its bytes, or `None` if it has more than `most`.
    fn bytes(&self, most: usize) -> Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        self.open()?.take(most as u64 + 1).read_to_end(&mut bytes).map_err(|error| self.refuse(error))?;
        Ok((bytes.len() <= most).then_some(bytes))
    }

    /// Its text, in any Unicode encoding.
    pub fn text(&self) -> Result<String> {
        Ok(io::read_to_string(Spool::of(self)?.read()?)?)
    }

    /// The error for something wrong in this file.
    pub fn refuse(&self, problem: impl Display) -> Error {
        let name = if self.is_stdin() { Path::new("standard input") } else { &self.0 };
        Exit::BadInput.because(format_args!("{}: {problem}", name.display()))
    }
}

fn decode(bytes: &[u8]) -> ff_core::Result<String> {
    let text = wire::decode_text(bytes)?;
    // DOS tools end a file with Ctrl-Z, and old Mac tools end each line with a bare CR.
    let text = text.trim_end_matches('\x1a');
    Ok(if text.trim_end().contains('\n') { text.to_owned() } else { text.replace('\r', "\n") })
}

// How much of a long listing to print.
#[derive(Args)]
pub struct Extent {
    /// Print at most this many
    #[arg(long, short = 'n', value_name = "N", default_value_t = Extent::default().limit)]
    limit: u64,
    /// Print all of them
    #[arg(long, short, conflicts_with = "limit")]
    all: bool,
}

impl Default for Extent {
    fn default() -> Self {
        Self { limit: 50, all: false }
    }
}

impl Extent {
    pub fn limit(&self) -> Option<u64> {
        (!self.all).then_some(self.limit)
    }
}

/// Reads one of the engine's words, and lists them in help and completions.
pub fn one_of<T>(words: &'static [T], spell: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = ff_core::EngineError> + Copy + Send + Sync + 'static,
{
    PossibleValuesParser::new(words.iter().copied().map(spell)).try_map(|word| word.parse::<T>())
}

/// Reads `key:value`, or `key=value` if there is no colon.
pub fn tag(text: &str) -> Result<TagFilter, &'static str> {
    let parts = text.split_once(':').or_else(|| text.split_once('='));
    parts.map(|(key, value)| TagFilter::new(key, value)).ok_or("expected KEY:VALUE, such as customer:42")
}

/// Collects the values of a repeatable option, which must not name a key twice.
pub fn by_key<V>(what: &str, pairs: impl IntoIterator<Item = (String, V)>) -> Result<BTreeMap<String, V>> {
    let mut values = BTreeMap::new();
    for (key, value) in pairs {
        if values.contains_key(&key) {
            return Err(Exit::BadInput.because(format_args!("the {what} {key:?} is given twice")));
        }
        values.insert(key, value);
    }
    Ok(values)
}

pub fn tags(tags: Vec<TagFilter>) -> Result<ff_core::Tags> {
    by_key("tag", tags.into_iter().map(|tag| (tag.key, tag.value)))
}
