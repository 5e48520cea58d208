//! Throwaway Postgres and Valkey servers, a fault proxy and golden blobs for FlowFabric's tests and benchmarks.
//!
//! Most tests share the servers that `cargo xtask test` starts, each in a namespace of its own:
//!
//! ```no_run
//! let url = ff_testkit::with_fresh_namespace(&ff_testkit::postgres_url());
//! ```
//!
//! A test that restarts or reconfigures its store starts a [`Server`]; one that breaks the network uses a [`Proxy`].
//! Every call blocks, and everything listens on loopback only.

mod binaries;
pub mod golden;
mod options;
mod postgres;
mod proxy;
mod server;
#[cfg(feature = "tls")]
mod tls;
mod valkey;

use std::net::{Ipv4Addr, TcpListener};
use std::process::Command;
use std::{env, io};

pub use nix::sys::signal::Signal;

pub use crate::options::Options;
pub use crate::proxy::{Direction, Proxy};
pub use crate::server::Server;

/// The variable that holds the shared Postgres server's URL.
pub const POSTGRES_URL_VAR: &str = "FF_TEST_POSTGRES_URL";
/// The variable that holds the shared Valkey server's URL.
pub const VALKEY_URL_VAR: &str = "FF_TEST_VALKEY_URL";

/// The shared Postgres server. Panics, saying what to run, if there is none.
pub fn postgres_url() -> String {
    shared_url(POSTGRES_URL_VAR)
}

/// The shared Valkey server. Panics, saying what to run, if there is none.
pub fn valkey_url() -> String {
    shared_url(VALKEY_URL_VAR)
}

fn shared_url(variable: &str) -> String {
    env::var(variable).ok().filter(|url| !url.is_empty()).unwrap_or_else(|| {
        panic!("{variable} is not set: run `cargo xtask test`, or export what `cargo xtask services` prints")
    })
}

/// Adds a namespace that nothing else uses to a store's URL.
pub fn with_fresh_namespace(url: &str) -> String {
    let separator = if url.contains('?') { '&' } else { '?' };
    // A generator of its own, since a test may have seeded the thread's.
    let unique = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), std::process::id());
    format!("{url}{separator}namespace=t{unique:016x}")
}

/// A loopback port that nothing listens on.
///
/// It lies below the range given to outgoing connections, so none takes it while its server is down.
pub fn free_port() -> io::Result<u16> {
    let mut candidates = std::iter::repeat_with(|| fastrand::u16(10_000..32_000)).take(1_000);
    let free = candidates.find(|port| TcpListener::bind((Ipv4Addr::LOCALHOST, *port)).is_ok());
    free.ok_or_else(|| io::Error::other("no loopback port is free"))
}

/// Runs a program to its end and returns its output, or an error with what it complained of.
fn output_of(command: &mut Command) -> io::Result<String> {
    let program = command.get_program().display().to_string();
    let output =
        command.output().map_err(|error| io::Error::new(error.kind(), format!("cannot run {program}: {error}")))?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr);
        return Err(io::Error::other(format!("{program} failed ({}): {}", output.status, complaint.trim())));
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim_end().to_owned())
}
