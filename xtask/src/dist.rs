//! Packs the two programs for this machine's platform.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

use crate::process::{build_release, run, workspace_root};

pub fn pack() -> Result<()> {
    let (root, release) = (workspace_root(), build_release(&["ff-cli", "ff-server"])?);
    let name = format!("flowfabric-{}-{}-{}", env!("CARGO_PKG_VERSION"), env::consts::ARCH, env::consts::OS);
    let dist = release.with_file_name("dist");
    let folder = dist.join(&name);
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    fs::create_dir_all(&folder)?;
    let programs = ["ff", "ff-server"].map(|file| (release.clone(), file));
    let texts = ["README.md", "LICENSE-APACHE", "LICENSE-MIT"].map(|file| (root.clone(), file));
    let others = [(root.join("packaging"), "ff-server.service"), (root.join("crates/ff-server"), "openapi.json")];
    for (from, file) in programs.into_iter().chain(texts).chain(others) {
        fs::copy(from.join(file), folder.join(file)).with_context(|| format!("cannot copy {file}"))?;
    }
    write_completions(&folder)?;
    run(Command::new("cp").arg("-R").args([root.join("docs"), root.join("rfcs")]).arg(&folder))?;
    let archive = format!("{name}.tar.gz");
    run(Command::new("tar").current_dir(&dist).args(["-czf", &archive, &name]))?;
    println!("{}", dist.join(archive).display());
    Ok(())
}

/// Each file has the name under which its shell looks for it.
fn write_completions(folder: &Path) -> Result<()> {
    let completions = folder.join("completions");
    fs::create_dir(&completions)?;
    for (shell, file) in [("bash", "ff.bash"), ("zsh", "_ff"), ("fish", "ff.fish")] {
        let script = fs::File::create(completions.join(file))?;
        run(Command::new(folder.join("ff")).args(["completions", shell]).stdout(script))?;
    }
    Ok(())
}
