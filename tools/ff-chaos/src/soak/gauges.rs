//! Reads memory from Linux's `/proc`, and storage from the store.

use std::{fs, path::Path};

use anyhow::{Context, Result};

use crate::fleet::{Fleet, Role, StoreKind};

const MEGABYTE: f64 = 1e6;

/// The private memory of the processes in `role`, together, in megabytes.
pub(super) fn memory_of(fleet: &Fleet, role: Role) -> Result<f64> {
    let pids = fleet.processes.iter().filter(|process| process.role == role).filter_map(|process| process.pid());
    pids.map(|pid| private_memory(pid).with_context(|| format!("cannot read the memory of process {pid}"))).sum()
}

/// Mapped files are left out: they come and go with the kernel's cache.
pub(super) fn private_memory(pid: u32) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    Some(field(&status, "RssAnon:")? * 1024.0 / MEGABYTE)
}

/// What the data takes up, in megabytes. Write-ahead logs and append-only files have bounds of their own.
pub(super) fn storage(fleet: &Fleet, dir: &Path) -> Result<f64> {
    let bytes = match &fleet.store.server {
        None => Some(fs::metadata(dir.join("store.db"))?.len() as f64),
        Some(server) if fleet.store.kind == StoreKind::Postgres => {
            field(&server.query(&["SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"])?, "")
        }
        Some(server) => field(&server.query(&["INFO", "memory"])?, "used_memory:"),
    };
    Ok(bytes.context("the store did not say how large it is")? / MEGABYTE)
}

/// The number after `label`, on the first line that starts with it.
fn field(text: &str, label: &str) -> Option<f64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}
