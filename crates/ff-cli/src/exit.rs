//! Errors as messages and exit codes.

use std::{fmt, process::ExitCode};

use anyhow::Error;
use ff_core::{EngineError, ValidationKind};
use ff_wire::Problem;
use serde_json::json;

use crate::output::Output;

/// Why `ff` did not succeed. An [`EngineError`] anywhere in an error's chain picks one too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// The awaited work did not complete; also whatever has no other code.
    Failed = 1,
    /// The code that clap gives a bad command line.
    BadInput = 2,
    NotFound = 3,
    Refused = 4,
    Unusable = 5,
    /// The code of timeout(1).
    TimedOut = 124,
}

#[derive(Debug)]
struct Stop {
    exit: Exit,
    message: String,
}

impl Exit {
    /// An error that ends `ff` with this code.
    pub fn because(self, message: impl fmt::Display) -> Error {
        Stop { exit: self, message: message.to_string() }.into()
    }

    pub fn of(error: &Error) -> Self {
        let own = error.downcast_ref::<Stop>().map(|stop| stop.exit);
        own.or_else(|| engine_error(error).map(Self::of_engine)).unwrap_or(Self::Failed)
    }

    fn of_engine(error: &EngineError) -> Self {
        match error {
            _ if error.is_retryable() => Self::Unusable,
            EngineError::NotFound { .. } => Self::NotFound,
            EngineError::Validation { kind, .. } => match kind {
                ValidationKind::InvalidInput | ValidationKind::LimitExceeded => Self::BadInput,
                ValidationKind::Configuration | ValidationKind::Corruption => Self::Unusable,
                _ => Self::Refused,
            },
            _ => Self::Refused,
        }
    }

    fn word(self) -> &'static str {
        match self {
            Self::Failed => "failed",
            Self::BadInput => "invalid_input",
            Self::NotFound => "not_found",
            Self::Refused => "refused",
            Self::Unusable => "unusable",
            Self::TimedOut => "timeout",
        }
    }
}

fn engine_error(error: &Error) -> Option<&EngineError> {
    error.chain().find_map(|cause| match cause.downcast_ref() {
        Some(ff_sdk::Error::Engine(error)) => Some(error),
        _ => cause.downcast_ref(),
    })
}

/// Says what went wrong on standard error, and returns the code for it.
pub fn report(out: &Output, error: &Error) -> ExitCode {
    let (exit, detail) = (Exit::of(error), describe(error));
    if out.is_json() {
        let problem = engine_error(error).cloned().map(Problem::from);
        let code = problem.as_ref().map_or(exit.word(), |problem| &problem.code);
        let retryable = problem.as_ref().map_or(exit == Exit::TimedOut, |problem| problem.retryable);
        out.json_note(&json!({"code": code, "detail": detail, "retryable": retryable}));
    } else {
        out.note(format_args!("error: {detail}"));
    }
    ExitCode::from(exit as u8)
}

/// The error and its causes, each said once.
fn describe(error: &Error) -> String {
    let mut text = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    if engine_error(error).is_some_and(|error| error.code() == "unauthenticated") && !text.contains("FF_TOKEN") {
        text.push_str(" (a server's token goes in FF_TOKEN; `ff token` makes one)");
    }
    text
}

/// Of a command that goes on after an error: all but the last are reported at once, and the last decides the code.
#[derive(Default)]
pub struct Failures(Option<Error>);

impl Failures {
    pub fn add(&mut self, out: &Output, error: impl Into<Error>) {
        if let Some(earlier) = self.0.replace(error.into()) {
            report(out, &earlier);
        }
    }

    pub fn finish(self) -> anyhow::Result<()> {
        self.0.map_or(Ok(()), Err)
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Stop {}
