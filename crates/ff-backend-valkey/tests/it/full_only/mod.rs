//! Slow tests, which `cargo xtask test` leaves out unless it is given `--full`.

mod cluster;
mod sentinel;

use ff_conformance::traffic::{Reports, Traffic};

use crate::servers::*;

/// Writes between one fault and the next.
const STRETCH: usize = 300;

async fn traffic(url: &str) -> Traffic {
    let traffic = Traffic::start(open(url).await, open(url).await).await;
    traffic.go_on(STRETCH).await;
    traffic
}

async fn assert_nothing_lost(what: &str, traffic: Traffic, reports: Reports) {
    traffic.go_on(STRETCH).await;
    println!("{what}: {}", traffic.finish_whole(reports).await);
}

fn wait_for_role(server: &Server, role: &str) {
    ff_testkit::wait_until("a server has its new role", || Ok(server.query(&["ROLE"])?.starts_with(role))).unwrap();
}
