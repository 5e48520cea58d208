//! The thread that keeps leases alive, whatever handlers do to the program's own runtime.

use ff_core::PerProcess;
use tokio::{
    runtime::{Builder, Handle},
    task::JoinHandle,
};
use tracing::instrument::WithSubscriber;

// It lasts as long as the process, because a pooled connection dies with the runtime that opened it.
static RUNTIME: PerProcess<Handle> = PerProcess::new();

fn start_runtime() -> Handle {
    let runtime = Builder::new_current_thread().enable_all().build().expect("cannot start FlowFabric's runtime");
    let handle = runtime.handle().clone();
    std::thread::Builder::new()
        .name("ff-sdk".into())
        .spawn(move || runtime.block_on(std::future::pending::<()>()))
        .expect("cannot start FlowFabric's thread");
    handle
}

/// Runs `work` on that thread. It must not block, so it must hold none of the user's code.
pub(crate) fn spawn<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> JoinHandle<T> {
    RUNTIME.get_or_init(start_runtime).spawn(work.with_current_subscriber())
}

/// The error for a call whose task panicked or lost its runtime.
pub(crate) fn abandoned() -> ff_core::EngineError {
    ff_core::EngineError::transport("sdk", "the task that made the call stopped before its answer came")
}
