//! Checks that the SDK can be added to applications that already use SQLite or rustls.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::process::{cargo, run, workspace_root};

/// Dependencies that each want a particular `libsqlite3-sys`, of which a program can have only one.
const NEIGHBOURS: [&str; 4] = [
    r#"sqlx = { version = "0.8", features = ["runtime-tokio", "sqlite"] }"#,
    r#"sqlx = { version = "0.8", features = ["runtime-tokio", "postgres"] }"#,
    r#"sea-orm = { version = "1", features = ["runtime-tokio", "sqlx-sqlite"] }"#,
    r#"rusqlite = "0.32""#,
];

/// Those of `application.rs`. The workspace's own tests cover the newest rusqlite, and this is the oldest.
const APPLICATION: &str = r#"rusqlite = "0.32"
rustls = "0.23"
tokio = { version = "1", features = ["macros", "rt-multi-thread"] }"#;

pub fn check() -> Result<()> {
    let folder = workspace_root().join("target/embedding");
    for neighbour in NEIGHBOURS {
        add_to_application(&folder, neighbour).with_context(|| format!("beside {neighbour}"))?;
    }
    let manifest = add_to_application(&folder, APPLICATION)?;
    let data = folder.join("data");
    if data.exists() {
        fs::remove_dir_all(&data)?;
    }
    fs::create_dir(&data)?;
    run(cargo(&["run", "--manifest-path"]).arg(manifest).current_dir(data))
}

/// Writes an application with `dependencies`, and adds FlowFabric once those are locked. Returns its manifest's path.
fn add_to_application(folder: &Path, dependencies: &str) -> Result<PathBuf> {
    let manifest = folder.join("Cargo.toml");
    let on_it = |args: &[&str]| run(cargo(args).arg("--quiet").arg("--manifest-path").arg(&manifest));
    fs::create_dir_all(folder.join("src"))?;
    fs::write(folder.join("src/main.rs"), include_str!("../application.rs"))?;
    let head = "[workspace]\n[package]\nname = \"application\"\nedition = \"2024\"\n[profile.dev]\ndebug = false";
    fs::write(&manifest, format!("{head}\n[dependencies]\n{dependencies}\n"))?;
    on_it(&["generate-lockfile"])?;
    for name in ["ff-sdk", "ff-sync"] {
        on_it(&["add", "--path", &workspace_root().join("crates").join(name).to_string_lossy()])?;
    }
    // First from the application's lock file, and then as a new checkout without one would.
    on_it(&["update", "--workspace"])?;
    on_it(&["generate-lockfile"])?;
    Ok(manifest)
}
