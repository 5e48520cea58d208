//! Installs packages under `target/tools`.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::output_of;

/// The folder that holds a conda-forge package and its dependencies.
pub(crate) fn conda_package(micromamba: &Path, requirement: &str) -> io::Result<PathBuf> {
    install_once(requirement, |home| {
        let mut create = Command::new(micromamba);
        create.args(["create", "--yes", "--quiet", "--override-channels", "--channel=conda-forge", requirement]);
        output_of(create.arg("--root-prefix").arg(home.with_file_name("conda")).arg("--prefix").arg(home))
    })
}

/// The folder that holds an unpacked Python wheel.
pub(crate) fn wheel(requirement: &str) -> io::Result<PathBuf> {
    install_once(requirement, |home| {
        let pip = ["-m", "pip", "install", "--quiet", "--no-deps", "--only-binary=:all:", requirement, "--target"];
        output_of(Command::new("python3").args(pip).arg(home))
    })
}

/// Runs `install` once, however many processes ask at the same time.
fn install_once(requirement: &str, install: impl FnOnce(&Path) -> io::Result<String>) -> io::Result<PathBuf> {
    let tools = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../target/tools");
    fs::create_dir_all(&tools)?;
    let tools = tools.canonicalize()?;
    let lock = File::create(tools.join("install.lock"))?;
    lock.lock()?;
    let home = tools.join(requirement.replace("==", "=").replace('=', "-"));
    // Conda writes the folder's path into its files, so an installation cannot be staged elsewhere and renamed.
    let finished = home.join(".installed");
    if !finished.is_file() {
        eprintln!("installing {requirement} under {}", tools.display());
        if home.is_dir() {
            fs::remove_dir_all(&home)?;
        }
        install(&home).map_err(|error| {
            io::Error::other(format!("cannot install {requirement}; put the server on PATH instead. {error}"))
        })?;
        File::create(finished)?;
    }
    Ok(home)
}
