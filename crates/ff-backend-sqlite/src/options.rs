//! What a `sqlite:` URL says.

use std::path::PathBuf;

use ff_core::{EngineError, Result, TestClock, Timestamp};
use percent_encoding::percent_decode_str;

#[derive(Clone, Debug)]
pub(crate) struct Options {
    /// `None` in memory.
    pub path: Option<PathBuf>,
    pub synchronous: &'static str,
    pub max_size_bytes: Option<u64>,
    pub clock: Option<TestClock>,
}

impl Options {
    pub fn parse(url: &str) -> Result<Self> {
        let malformed = |problem: &str| {
            EngineError::invalid(format!("the SQLite URL {problem}; write sqlite://FILE or sqlite::memory:"))
        };
        let (_, rest) = url
            .split_once(':')
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("sqlite"))
            .ok_or_else(|| malformed("has another scheme"))?;
        let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
        let path = percent_decode_str(path.strip_prefix("//").unwrap_or(path)).decode_utf8();
        let path = match &*path.map_err(|_| malformed("is not UTF-8"))? {
            "" => return Err(malformed("names no file")),
            file if file.contains('\0') => return Err(malformed("holds a NUL")),
            ":memory:" => None,
            // Made absolute so that every connection opens the same file, and none reads it as a `file:` URI.
            file => Some(std::path::absolute(file).map_err(|error| malformed(&format!("names no file ({error})")))?),
        };
        let clock = path.is_none().then(TestClock::default);
        let mut options = Self { path, synchronous: "FULL", max_size_bytes: None, clock };
        query.split('&').filter(|pair| !pair.is_empty()).try_for_each(|pair| options.set(pair))?;
        Ok(options)
    }

    fn set(&mut self, pair: &str) -> Result<()> {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        let bad = |expected: &str| EngineError::invalid(format!("the URL's option {name} must be {expected}"));
        match (name, value.to_ascii_lowercase().as_str()) {
            ("synchronous", "full") => self.synchronous = "FULL",
            ("synchronous", "normal") => self.synchronous = "NORMAL",
            ("synchronous", _) => return Err(bad("full or normal")),
            ("max_size_bytes", size) => self.max_size_bytes = Some(size.parse().map_err(|_| bad("a number"))?),
            ("test_clock", on) => {
                self.clock = on.parse::<bool>().map_err(|_| bad("true or false"))?.then(TestClock::default);
            }
            _ => {
                let known = "synchronous, max_size_bytes and test_clock";
                return Err(EngineError::invalid(format!("SQLite URLs have no option {name:?}, only {known}")));
            }
        }
        Ok(())
    }

    pub fn now(&self) -> Timestamp {
        let real = Timestamp::host_now();
        self.clock.as_ref().map_or(real, |clock| clock.apply(real))
    }
}
