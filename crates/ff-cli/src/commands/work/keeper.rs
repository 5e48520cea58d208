//! Ending the programs of a worker that was killed outright.
//!
//! They lead process groups of their own, so they would outlive it and run beside the attempt that takes over. A
//! second `ff` process is told of each group, and kills those that are left when its standard input closes.

use std::{
    collections::HashSet,
    io::{self, BufRead, Write},
    os::unix::process::CommandExt,
    process::{ChildStdin, Command, Stdio},
};

use anyhow::{Context as _, Result};
use nix::{
    sys::signal::{Signal, killpg},
    unistd::Pid,
};
use tokio::sync::watch;

/// The name under which `ff` is the keeper. A hidden command would still be offered by shell completions.
pub const NAME: &str = "ff-work-keeper";

pub fn run() {
    // A service manager signals every process of the service, and the worker still has its grace then.
    let _outlive_the_worker = ff_sdk::shutdown_signal();
    let mut groups = HashSet::new();
    for change in io::stdin().lock().lines().map_while(Result::ok).filter_map(|line| line.parse::<i32>().ok()) {
        // To `killpg`, 0 and 1 mean far more than one group.
        if change > 1 {
            groups.insert(change);
        } else {
            groups.remove(&change.saturating_neg());
        }
    }
    groups.into_iter().for_each(|group| _ = killpg(Pid::from_raw(group), Signal::SIGKILL));
}

/// The worker's side: the groups that are running.
pub struct Register {
    keeper: ChildStdin,
    running: watch::Sender<usize>,
}

impl Register {
    pub fn start() -> Result<Self> {
        let spawn = |ff| {
            let mut keeper = Command::new(ff);
            keeper.arg0(NAME).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
            keeper.process_group(0).spawn()
        };
        let keeper = std::env::current_exe().and_then(spawn).context("cannot start the process that cleans up")?;
        Ok(Self { keeper: keeper.stdin.expect("it is piped"), running: watch::Sender::new(0) })
    }

    pub fn add(&self, group: Pid) {
        self.tell(group.as_raw());
        self.running.send_modify(|running| *running += 1);
    }

    pub fn remove(&self, group: Pid) {
        self.tell(-group.as_raw());
        self.running.send_modify(|running| *running -= 1);
    }

    /// Returns once no group is running.
    pub async fn emptied(&self) {
        let _ = self.running.subscribe().wait_for(|running| *running == 0).await;
    }

    /// One short write, which a pipe never mixes with another. Work goes on without a keeper that was killed.
    fn tell(&self, change: i32) {
        let _ = (&self.keeper).write_all(format!("{change}\n").as_bytes());
    }
}
