//! Throwaway Postgres and Valkey servers, a fault proxy and golden blobs for FlowFabric's tests and benchmarks.
//!
//! Most tests share the servers that `cargo xtask test` starts, each in a namespace of its own:
//!
//! ```no_run
//! let url = ff_testkit::with_fresh_namespace(&ff_testkit::postgres_url());
//! ```
//!
//! A test that restarts or reconfigures its store starts a [`Server`], a [`Cluster`] or [`Sentinels`]; one that breaks
//! the network uses a [`Proxy`]. Every call blocks, and everything listens on loopback only.

mod binaries;
mod cluster;
mod disk;
pub mod golden;
mod install;
mod options;
mod pgbouncer;
mod postgres;
mod proxy;
mod resp;
mod sentinels;
mod server;
#[cfg(feature = "tls")]
mod tls;
mod valkey;

use std::net::{Ipv4Addr, TcpListener};
use std::ops::Range;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, io, thread};

pub use nix::sys::signal::Signal;

pub use crate::binaries::{pgbouncer, postgres_18, redis_7_0};
pub use crate::cluster::Cluster;
pub use crate::disk::Disk;
pub use crate::options::Options;
pub use crate::proxy::{Direction, Proxy};
pub use crate::resp::{valkey_primaries, valkey_query};
pub use crate::sentinels::Sentinels;
pub use crate::server::Server;

/// The variable that holds the shared Postgres server's URL.
pub const POSTGRES_URL_VAR: &str = "FF_TEST_POSTGRES_URL";
/// The variable that holds the shared Valkey server's URL.
pub const VALKEY_URL_VAR: &str = "FF_TEST_VALKEY_URL";
/// The variable that holds the shared Valkey Cluster's URL.
pub const CLUSTER_URL_VAR: &str = "FF_TEST_VALKEY_CLUSTER_URL";
/// The variable that names the folder of programs from which Postgres is started.
pub const POSTGRES_BIN_VAR: &str = "FF_TEST_POSTGRES_BIN";
/// The variable that names the program that is started as Valkey.
pub const VALKEY_SERVER_VAR: &str = "FF_TEST_VALKEY_SERVER";

/// How long a server may take over anything that it is meant to do.
const PATIENCE: Duration = Duration::from_secs(120);

/// The shared Postgres server. Panics, saying what to run, if there is none.
pub fn postgres_url() -> String {
    shared_url(POSTGRES_URL_VAR)
}

/// The shared Valkey server. Panics, saying what to run, if there is none.
pub fn valkey_url() -> String {
    shared_url(VALKEY_URL_VAR)
}

/// The shared Valkey Cluster. Panics, saying what to run, if there is none.
pub fn cluster_url() -> String {
    shared_url(CLUSTER_URL_VAR)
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

/// Asks until the answer is yes, through any errors, for up to two minutes.
pub fn wait_until(what: &str, mut holds: impl FnMut() -> io::Result<bool>) -> io::Result<()> {
    let started = Instant::now();
    loop {
        match holds() {
            Ok(true) => return Ok(()),
            last if started.elapsed() > PATIENCE => {
                return Err(io::Error::other(format!("gave up waiting until {what}; the last answer was {last:?}")));
            }
            _ => thread::sleep(Duration::from_millis(20)),
        }
    }
}

/// Where `host:port` stands in the URL, and the port.
fn loopback_address(url: &str) -> io::Result<(Range<usize>, u16)> {
    let found = || {
        let start = url.find("://")? + 3;
        let end = url[start..].find(['/', '?']).map_or(url.len(), |len| start + len);
        let start = url[start..end].rfind('@').map_or(start, |at| start + at + 1);
        let (host, port) = url[start..end].split_once(':')?;
        matches!(host, "127.0.0.1" | "localhost").then_some((start..end, port.parse().ok()?))
    };
    found().ok_or_else(|| io::Error::other("the test kit connects only to 127.0.0.1:PORT or localhost:PORT"))
}

/// `host:port,host:port`.
fn addresses(servers: &[Server]) -> String {
    servers.iter().map(Server::address).collect::<Vec<_>>().join(",")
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
