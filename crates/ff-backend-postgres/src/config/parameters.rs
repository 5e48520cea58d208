//! A URL's text as named values, read as libpq reads it.
//!
//! The `url` crate cannot do this: it refuses a list of hosts, and a user without a host.

use std::{collections::BTreeMap, env, fmt::Display, str::FromStr};

use ff_core::{EngineError, Result};
use percent_encoding::percent_decode_str;

use super::{files, names};

/// The options that are still to be taken. Some are secrets, so it has no `Debug`.
#[derive(Default)]
pub(crate) struct Parameters {
    values: BTreeMap<String, String>,
    /// `options` and `options[NAME]`, which add up, in the URL's order.
    pub server_options: Vec<(String, String)>,
}

impl Parameters {
    /// What the URL leaves out comes from its service, and then from the environment.
    pub fn read(url: &str) -> Result<Self> {
        let mut parameters = Self::parse(url)?;
        if let Some(service) = parameters.text("service").or_else(|| variable("PGSERVICE")) {
            let from_url = !parameters.server_options.is_empty();
            for (name, value) in files::service(&service)? {
                if !(parameters.values.contains_key(&name) || (from_url && name == "options")) {
                    parameters.set(&name, value)?;
                }
            }
        }
        for (name, from) in names::VARIABLES {
            if let Some(value) = variable(from) {
                parameters.values.entry(name.to_owned()).or_insert(value);
            }
        }
        Ok(parameters)
    }

    fn parse(url: &str) -> Result<Self> {
        let (_, rest) = (url.trim().split_once("://"))
            .filter(|(scheme, _)| ["postgres", "postgresql"].iter().any(|known| scheme.eq_ignore_ascii_case(known)))
            .ok_or_else(|| EngineError::invalid("a Postgres URL begins with postgres:// or postgresql://"))?;
        let (login, rest) = split_login(rest);
        let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, database) = location.split_once('/').unwrap_or((location, ""));
        let pairs = query.split('&').filter(|pair| !pair.is_empty());
        let pairs: Vec<_> = pairs.map(|pair| pair.split_once('=').unwrap_or((pair, ""))).collect();
        // If a password has an unescaped `/`, the rest of it and the `@` are parsed as the database or an option.
        // Detect that, so that no error message quotes the password.
        let spilled = |(name, value): &(&str, &str)| name.contains('@') || (value.contains('@') && !is_known(name));
        if location.contains(['@', '#']) || pairs.iter().any(spilled) {
            return Err(malformed());
        }

        let mut parameters = Self::default();
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (hosts, ports): (Vec<_>, Vec<_>) =
            hosts.split(',').map(|host| split_port(host).ok_or_else(malformed)).collect::<Result<_>>()?;
        let (hosts, ports) = (hosts.join(","), ports.join(","));
        let ports = if ports.bytes().all(|byte| byte == b',') { "" } else { &ports };
        for (name, value) in
            [("user", user), ("password", password), ("host", &hosts), ("port", ports), ("dbname", database)]
        {
            if !value.is_empty() {
                parameters.set(name, decode(value)?)?;
            }
        }
        for (name, value) in pairs {
            let name = decode(name)?;
            // libpq keeps a `+`, and form encoders write one for a space. Only these options are likely to hold spaces.
            let spaced = name.starts_with("options") || name == "application_name";
            parameters.set(&name, decode(&if spaced { value.replace('+', " ") } else { value.to_owned() })?)?;
        }
        Ok(parameters)
    }

    fn set(&mut self, name: &str, value: String) -> Result<()> {
        let (name, value) = names::canonical(name, value);
        if names::is_server_option(name) {
            self.server_options.push((name.to_owned(), value));
        } else if names::check(name, &value)? {
            self.values.insert(name.to_owned(), value);
        }
        Ok(())
    }

    /// Removes an option of libpq's, for which an empty value means the default.
    pub fn text(&mut self, name: &str) -> Option<String> {
        self.values.remove(name).filter(|value| !value.is_empty())
    }

    pub fn take<T: FromStr<Err: Display>>(&mut self, name: &str) -> Result<Option<T>> {
        let value = self.values.remove(name).filter(|value| !value.is_empty() || names::OWN.contains(&name));
        value.map(|value| value.parse().map_err(|error| invalid(name, error))).transpose()
    }

    /// Removes an option whose value is one of these words.
    pub fn choose<T: Copy>(&mut self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(value) = self.text(name) else { return Ok(None) };
        let chosen = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(&value));
        chosen.map(|(_, choice)| Some(*choice)).ok_or_else(|| {
            let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
            invalid(name, format!("{value:?} is not one of {}", words.join(", ")))
        })
    }

    pub fn flag(&mut self, name: &str) -> Result<Option<bool>> {
        self.choose(name, &[("true", true), ("false", false), ("1", true), ("0", false)])
    }

    pub fn list(&mut self, name: &str) -> Vec<String> {
        self.text(name).map_or_else(Vec::new, |list| list.split(',').map(|item| item.trim().to_owned()).collect())
    }
}

pub(crate) fn invalid(name: &str, why: impl Display) -> EngineError {
    EngineError::invalid(format!("the URL's option {name}: {why}"))
}

pub(super) fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

fn malformed() -> EngineError {
    EngineError::invalid("the store URL is malformed: check its ports, and percent-encode any /, ? or @ in a password")
}

fn is_known(name: &str) -> bool {
    decode(name).is_ok_and(|name| names::is_known(&name))
}

/// `user:password`, and what follows its `@`. As in libpq, a password may hold `?` and `#`.
fn split_login(text: &str) -> (&str, &str) {
    let before_path = text.split('/').next().unwrap_or_default();
    let begins_query = |at: &usize| text[at + 1..].split_once('=').is_some_and(|(name, _)| is_known(name));
    let query = before_path.match_indices('?').map(|(at, _)| at).find(begins_query);
    match before_path[..query.unwrap_or(before_path.len())].rfind('@') {
        Some(at) => (&text[..at], &text[at + 1..]),
        None => ("", text),
    }
}

/// The parts of `host:port` or `[address]:port`. Either may be empty.
pub(super) fn split_port(text: &str) -> Option<(&str, &str)> {
    let (host, port) = match text.strip_prefix('[') {
        Some(bracketed) => match bracketed.split_once(']')? {
            (address, "") => (address, ""),
            (address, rest) => (address, rest.strip_prefix(':')?),
        },
        None => text.split_once(':').unwrap_or((text, "")),
    };
    (port.is_empty() || port.parse::<u16>().is_ok()).then_some((host, port))
}

fn decode(text: &str) -> Result<String> {
    let decoded = percent_decode_str(text).decode_utf8().ok().filter(|text| !text.contains('\0'));
    decoded
        .map(String::from)
        .ok_or_else(|| EngineError::invalid("the store URL is malformed: it must encode UTF-8 text"))
}
