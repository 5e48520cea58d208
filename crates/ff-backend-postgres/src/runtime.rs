//! The runtime that owns every connection.
//!
//! It is apart from the application's, so that leases are renewed while handlers block theirs, and so that a
//! transaction ends whether or not its caller still waits. It is never shut down: a connection that it opened in
//! the application's own pool would die with it.

use std::{io, thread};

use ff_core::{EngineError, PerProcess, Result};
use tokio::runtime::{Builder, Handle, Runtime};

use crate::error::transport;

const MOST_THREADS: usize = 4;

static RUNTIME: PerProcess<io::Result<Runtime>> = PerProcess::new();

fn start() -> io::Result<Runtime> {
    let threads = thread::available_parallelism().map_or(2, |cores| cores.get().clamp(2, MOST_THREADS));
    Builder::new_multi_thread().worker_threads(threads).thread_name("ff-postgres").enable_all().build()
}

pub(crate) fn handle() -> Result<&'static Handle> {
    let runtime =
        RUNTIME.get_or_init(start).as_ref().map_err(|error| transport(format!("cannot start its threads: {error}")))?;
    Ok(runtime.handle())
}

/// Runs `work` there, to its end.
pub(crate) async fn run<T: Send + 'static>(work: impl Future<Output = Result<T>> + Send + 'static) -> Result<T> {
    match handle()?.spawn(work).await {
        Ok(result) => result,
        Err(error) => match error.try_into_panic() {
            Ok(panic) => std::panic::resume_unwind(panic),
            Err(error) => Err(EngineError::transport("postgres", error)),
        },
    }
}
