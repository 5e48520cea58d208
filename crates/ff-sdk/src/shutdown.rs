//! The operating system's request to stop.

use futures_util::FutureExt;

/// Completes on SIGINT or SIGTERM. It listens from this call on, which must be made inside a Tokio runtime.
pub fn shutdown_signal() -> impl Future<Output = ()> + Send {
    #[cfg(unix)]
    let signals = {
        use tokio::signal::unix::{SignalKind, signal};
        [signal(SignalKind::interrupt()), signal(SignalKind::terminate())]
    };
    #[cfg(not(unix))]
    let signals = [tokio::signal::windows::ctrl_c()];
    let arrivals = signals.map(|signal| {
        async move {
            match signal {
                Ok(mut signal) => drop(signal.recv().await),
                Err(error) => {
                    tracing::error!(%error, "cannot listen for a shutdown signal");
                    std::future::pending().await
                }
            }
        }
        .boxed()
    });
    futures_util::future::select_all(arrivals).map(drop)
}
