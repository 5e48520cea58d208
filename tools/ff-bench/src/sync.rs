//! The workload that uploads an outbox to `ff-server`, beside submitting as many over HTTP.

use anyhow::Result;

use crate::http::start_server;
use crate::method::{Figures, peak_memory_mb};
use crate::trial::Trial;
use crate::workloads::figures;

const COMMANDS: usize = 100_000;

pub fn measure(trial: &mut Trial) -> Result<Figures> {
    let (store, commands) = (trial.url.clone(), trial.scaled(COMMANDS));
    let mut found = Figures::new();
    // A small upload shows whether memory grows with the outbox. Each step has a new server, for its peak memory.
    for (name, step, count) in [
        ("sync_tenth", "upload-outbox", commands.div_ceil(10)),
        ("sync_http", "submit", commands),
        ("sync", "upload-outbox", commands),
    ] {
        // And an empty store, since submitting slows as one fills.
        trial.url =
            if store.starts_with("sqlite") { format!("{store}-{name}") } else { format!("{store}?namespace={name}") };
        let (server, port) = start_server(trial)?;
        trial.url = format!("http://127.0.0.1:{port}");
        let measured = trial.step(step, count)?;
        found.insert(format!("{name}_per_s"), count as f64 / measured["seconds"]);
        found.extend(measured.get("rss_mb").map(|megabytes| (format!("{name}_client_rss_mb"), *megabytes)));
        found.extend(peak_memory_mb(server.0.id()).map(|megabytes| (format!("{name}_server_rss_mb"), megabytes)));
    }
    found.extend(figures([("sync_to_http_ratio", found["sync_per_s"] / found["sync_http_per_s"])]));
    Ok(found)
}
