//! Store URLs: FlowFabric's own options, and printing without secrets.

use std::{fmt, str::FromStr};

use url::Url;

use crate::{EngineError, Result, TestClock};

/// A server's URL, from which a backend takes FlowFabric's options before it hands the rest to its driver.
#[derive(Clone)]
pub struct StoreUrl(Url);

impl StoreUrl {
    /// Parses a URL. The error does not repeat it, as it may hold a password.
    pub fn parse(text: &str) -> Result<Self> {
        Url::parse(text).map(Self).map_err(|error| EngineError::invalid(format!("the store URL is malformed: {error}")))
    }

    /// Removes the option `name` and returns its value.
    pub fn take<T: FromStr<Err: fmt::Display>>(&mut self, name: &str) -> Result<Option<T>> {
        let (mut taken, kept): (Vec<_>, Vec<_>) = self.0.query_pairs().into_owned().partition(|(key, _)| key == name);
        let Some((_, value)) = taken.pop() else { return Ok(None) };
        self.0.set_query(None);
        if !kept.is_empty() {
            self.0.query_pairs_mut().extend_pairs(kept);
        }
        value.parse().map(Some).map_err(|error| EngineError::invalid(format!("the URL's option {name}: {error}")))
    }

    /// Removes and checks `namespace`, which is `flowfabric` unless given.
    pub fn take_namespace(&mut self) -> Result<String> {
        let namespace = self.take("namespace")?.unwrap_or_else(|| String::from("flowfabric"));
        check_namespace(&namespace).map(|()| namespace)
    }

    /// Removes `test_clock` and returns a clock if it is `true`.
    pub fn take_test_clock(&mut self) -> Result<Option<TestClock>> {
        Ok(self.take("test_clock")?.unwrap_or(false).then(TestClock::default))
    }

    /// What is left, secrets included.
    pub fn expose(&self) -> &Url {
        &self.0
    }
}

/// Refuses a namespace that is not 1 to 48 ASCII letters, digits, `_` or `-`.
pub fn check_namespace(namespace: &str) -> Result<()> {
    let plain = namespace.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    if plain && (1..=48).contains(&namespace.len()) {
        return Ok(());
    }
    Err(EngineError::invalid(format!("the namespace {namespace:?} must be 1 to 48 ASCII letters, digits, _ or -")))
}

/// Shows the scheme, host and port alone: passwords also hide in queries, and in paths when a `/` is not escaped.
impl fmt::Display for StoreUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", self.0.scheme(), self.0.host_str().unwrap_or_default())?;
        self.0.port().map_or(Ok(()), |port| write!(f, ":{port}"))
    }
}

impl fmt::Debug for StoreUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
