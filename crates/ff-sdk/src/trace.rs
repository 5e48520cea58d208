//! W3C trace context, carried from whoever submits to the handler.

use ff_core::{EngineError, NewExecution, Result, trace};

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
    /// Checks a `traceparent` header, and keeps the well-formed entries of its `tracestate`, up to 512 bytes.
    pub fn parse(traceparent: &str, tracestate: Option<&str>) -> Result<Self> {
        let malformed = || EngineError::invalid("a traceparent is 00-TRACE-PARENT-FLAGS, in 32, 16 and 2 hex digits");
        let traceparent = trace::valid_parent(traceparent).ok_or_else(malformed)?.to_owned();
        Ok(Self { traceparent, tracestate: tracestate.and_then(trace::valid_state) })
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

    /// Gives `execution` the current context, unless it has a valid one of its own.
    pub(crate) fn pass_to(execution: &mut NewExecution) {
        trace::clean(&mut execution.traceparent, &mut execution.tracestate);
        if execution.traceparent.is_none() {
            let _ = CURRENT.try_with(|context| context.attach(execution));
        }
    }

    /// Like [`pass_to`](Self::pass_to), by value.
    pub(crate) fn inherit(mut execution: NewExecution) -> NewExecution {
        Self::pass_to(&mut execution);
        execution
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_with_a_malformed_context_takes_the_current_one_cut_to_fit() {
        let parent = format!("00-{}-{}-01", "1f".repeat(16), "2e".repeat(8));
        let context = TraceContext::parse(&parent, Some(&format!("long={},a=1", "x".repeat(600)))).unwrap();
        let work = NewExecution::new("a").traceparent("garbage").tracestate("b=2");
        assert_eq!(TraceContext::inherit(work.clone()), NewExecution::new("a"));
        let inherited = CURRENT.sync_scope(context, || TraceContext::inherit(work));
        assert_eq!(inherited, NewExecution::new("a").traceparent(parent).tracestate("a=1"));
    }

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
