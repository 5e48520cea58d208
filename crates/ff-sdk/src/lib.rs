//! FlowFabric's client and worker: durable execution on SQLite, Postgres or Valkey.
//!
//! A [`Client`] submits work and awaits it. A [`Worker`] runs handlers, each of which gets a [`Task`] for durable
//! steps, sleeps, signals, children, output and budgets. [`prelude`] has all that most programs need.

mod background;
mod backoff;
mod batcher;
mod claimed;
mod client;
mod error;
mod flow;
mod json;
mod shutdown;
mod signal;
mod store;
mod submit;
mod task;
mod trace;
mod worker;

pub use claimed::ClaimedTask;
pub use client::{Client, Follow, OutputEvent, OutputPosition, OutputStream};
pub use error::{Error, Result, TaskError, TaskResult};
#[cfg(feature = "postgres")]
pub use ff_backend_postgres::{migrate_pool, sqlx};
pub use ff_core;
pub use flow::{FlowBuilder, Node, Outcomes};
pub use shutdown::shutdown_signal;
pub use signal::Signal;
pub use store::{IMPORT_MARKER, SYNC_LOG_KEY, migrate, open};
pub use submit::Submit;
pub use task::{Output, Received, Reservation, SignalWait, Task};
pub use trace::TraceContext;
pub use worker::Worker;

/// The one import that most programs need.
pub mod prelude {
    use std::time::Duration;

    pub use ff_core::{
        Budget, Bytes, CancelPolicy, CancelWait, CatchUp, ClaimRequest, EngineError, EventKind, ExecutionId,
        ExecutionQuery, FailureClass, Feed, FlowId, FlowState, Limit, OnTimeout, Overlap, PageRequest, QuotaPolicy,
        Rate, Reason, RetryPolicy, Schedule, State, Subscription, TagFilter, Timestamp, WhenSpent,
        codec::envelope::{Json, Rkyv},
    };
    pub use futures_util::StreamExt as _;

    pub use crate::{
        Client, FlowBuilder, Follow, OutputEvent, Received, Signal, Submit, Task, TaskError, TaskResult, TraceContext,
        Worker, shutdown_signal,
    };

    /// `count` seconds.
    pub const fn seconds(count: u64) -> Duration {
        Duration::from_secs(count)
    }

    /// `count` minutes.
    pub const fn minutes(count: u64) -> Duration {
        seconds(count.saturating_mul(60))
    }

    /// `count` hours.
    pub const fn hours(count: u64) -> Duration {
        minutes(count.saturating_mul(60))
    }

    /// `count` times 24 hours.
    pub const fn days(count: u64) -> Duration {
        hours(count.saturating_mul(24))
    }
}

/// Compiles the Rust code in the manual.
#[cfg(doctest)]
mod manual {
    macro_rules! pages {
        ($($page:ident),*) => {$(
            #[doc = include_str!(concat!("../../../docs/", stringify!($page), ".md"))]
            mod $page {}
        )*};
    }

    #[doc = include_str!("../../../README.md")]
    mod readme {}

    pages!(events, executions, flows, limits, postgres, schedules, signals, steps, streams, testing, workers);
}
