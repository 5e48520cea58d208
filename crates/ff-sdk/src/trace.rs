//! W3C trace context, carried from whoever submits to the handler.

use ff_core::{EngineError, NewExecution, Result};

tokio::task_local! {
    static CURRENT: TraceContext;
}

/// A W3C `traceparent` and `tracestate`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TraceContext {
    traceparent: String,
    tracestate: Option<String>,
}

impl TraceContext {
    /// Checks a `traceparent` header, and keeps the `tracestate` that came with it.
    pub fn parse(traceparent: &str, tracestate: Option<&str>) -> Result<Self> {
        let hex = |text: &str, len| text.len() == len && text.bytes().all(|b| matches!(b, b'0'..=b'9' | b'a'..=b'f'));
        let id = |text: &str, len| hex(text, len) && text.bytes().any(|byte| byte != b'0');
        let valid = match traceparent.split('-').collect::<Vec<_>>()[..] {
            [version, trace, parent, flags, ref later @ ..] => {
                let known_length = later.is_empty() || version != "00";
                hex(version, 2) && version != "ff" && id(trace, 32) && id(parent, 16) && hex(flags, 2) && known_length
            }
            _ => false,
        };
        if !valid {
            return Err(EngineError::invalid("a traceparent is 00-TRACE-PARENT-FLAGS, in 32, 16 and 2 hex digits"));
        }
        Ok(Self { traceparent: traceparent.into(), tracestate: tracestate.map(String::from) })
    }

    /// The context of the enclosing [`scope`](Self::scope). A handler runs in the scope of its submitter.
    pub fn current() -> Option<Self> {
        CURRENT.try_with(Self::clone).ok()
    }

    /// Runs `work` so that whatever it submits carries this context, unless it names its own.
    pub async fn scope<F: Future>(self, work: F) -> F::Output {
        CURRENT.scope(self, work).await
    }

    /// The `traceparent` header.
    pub fn traceparent(&self) -> &str {
        &self.traceparent
    }

    /// The `tracestate` header.
    pub fn tracestate(&self) -> Option<&str> {
        self.tracestate.as_deref()
    }

    /// The trace's id, in hex.
    pub fn trace_id(&self) -> &str {
        &self.traceparent[3..35]
    }

    pub(crate) fn attach(&self, execution: &mut NewExecution) {
        execution.traceparent = Some(self.traceparent.clone());
        execution.tracestate.clone_from(&self.tracestate);
    }

    /// Gives `execution` the current context, unless it has its own.
    pub(crate) fn inherit(mut execution: NewExecution) -> NewExecution {
        if execution.traceparent.is_none() {
            let _ = CURRENT.try_with(|context| context.attach(&mut execution));
        }
        execution
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_well_formed_traceparents_are_accepted() {
        let (trace, parent) = ("1f".repeat(16), "2e".repeat(8));
        let parse = |text: String| TraceContext::parse(&text, None);
        assert_eq!(parse(format!("00-{trace}-{parent}-01")).unwrap().trace_id(), trace);
        assert!(parse(format!("01-{trace}-{parent}-01-later")).is_ok());
        for bad in [
            String::new(),
            format!("00-{trace}-{parent}-01-later"),
            format!("ff-{trace}-{parent}-01"),
            format!("00-{}-{parent}-01", "0".repeat(32)),
            format!("00-{}-{parent}-01", trace.to_uppercase()),
            format!("00-{trace}-{parent}"),
        ] {
            assert!(parse(bad.clone()).is_err(), "{bad}");
        }
    }
}
