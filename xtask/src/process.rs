//! Runs other programs so that an interrupt ends them and still lets this one clean up.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};
use std::{env, fmt, thread};

use anyhow::{Context, Result, ensure};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

const POLL: Duration = Duration::from_millis(50);
const GRACE: Duration = Duration::from_secs(10);

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// The error of a command that a signal ended early.
#[derive(Debug)]
pub struct Interrupted;

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("interrupted")
    }
}

impl std::error::Error for Interrupted {}

pub fn catch_interrupts() -> Result<()> {
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        signal_hook::flag::register(signal, INTERRUPTED.clone())?;
    }
    Ok(())
}

pub fn wait_for_interrupt() {
    while !INTERRUPTED.load(Ordering::SeqCst) {
        thread::sleep(POLL);
    }
}

pub fn workspace_root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("")
}

pub fn cargo(args: &[&str]) -> Command {
    let mut command = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    // Cargo describes xtask in these. Build scripts that watch them would rerun, and their dependents recompile.
    let describes_xtask = |name: &str| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_");
    for (name, _) in env::vars_os().filter(|(name, _)| name.to_str().is_some_and(describes_xtask)) {
        command.env_remove(name);
    }
    command.args(args);
    command
}

/// Builds packages for release, and returns the folder that holds their programs.
pub fn build_release(packages: &[&str]) -> Result<PathBuf> {
    let target = env::var_os("CARGO_TARGET_DIR").map_or_else(|| workspace_root().join("target"), Into::into);
    let packages = packages.iter().flat_map(|package| ["--package", package]);
    run(cargo(&["build", "--release", "--target-dir"]).arg(&target).args(packages))?;
    Ok(target.join("release").canonicalize()?)
}

/// Runs `command` in a process group of its own, so that whatever it starts ends with it.
pub fn run(command: &mut Command) -> Result<()> {
    let program = command.get_program().display().to_string();
    let mut child =
        command.process_group(0).stdin(Stdio::null()).spawn().with_context(|| format!("cannot run {program}"))?;
    let group = Pid::from_raw(child.id().cast_signed());
    let mut interrupted_at = None;
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        }
        match interrupted_at {
            None if INTERRUPTED.load(Ordering::SeqCst) => {
                interrupted_at = Some(Instant::now());
                let _ = killpg(group, Signal::SIGINT);
            }
            Some(at) if at.elapsed() > GRACE => child.kill()?,
            _ => thread::sleep(POLL),
        }
    };
    // Servers that a test left behind get the grace to shut down. The call fails once the group is empty.
    let ended_at = Instant::now();
    let mut signal = Some(Signal::SIGINT);
    while killpg(group, signal.take()).is_ok() {
        if ended_at.elapsed() > GRACE {
            let _ = killpg(group, Signal::SIGKILL);
            break;
        }
        thread::sleep(POLL);
    }
    ensure!(interrupted_at.is_none(), Interrupted);
    ensure!(status.success(), "{program} failed ({status})");
    Ok(())
}
