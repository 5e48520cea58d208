//! Packs the two programs for this machine's platform.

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
    for (from, file) in programs.into_iter().chain(texts) {
        fs::copy(from.join(file), folder.join(file)).with_context(|| format!("cannot copy {file}"))?;
    }
    run(Command::new("cp").arg("-R").arg(root.join("docs")).arg(&folder))?;
    let archive = format!("{name}.tar.gz");
    run(Command::new("tar").current_dir(&dist).args(["-czf", &archive, &name]))?;
    println!("{}", dist.join(archive).display());
    Ok(())
}
