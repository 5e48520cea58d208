//! A worker or server process that is started again whenever it has gone.

use std::{
    fs::{self, File},
    path::PathBuf,
    process::{Child, Command, Stdio},
};

use anyhow::{Context, Result};
use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Worker,
    Server,
}

pub struct Process {
    pub name: String,
    pub role: Role,
    command: Command,
    child: Option<Child>,
    told_to_end: bool,
    log: PathBuf,
    /// Where the present child's part of the log begins.
    log_start: usize,
}

impl Process {
    pub fn start(name: String, role: Role, mut command: Command, log: PathBuf) -> Result<Self> {
        let file = File::options().create(true).append(true).open(&log)?;
        command.stdin(Stdio::piped()).stdout(file.try_clone()?).stderr(file);
        let mut process = Self { name, role, command, child: None, told_to_end: false, log, log_start: 0 };
        process.revive().map(|_| process)
    }

    pub fn pid(&self) -> Option<u32> {
        self.child.as_ref().map(Child::id)
    }

    pub fn signal(&mut self, signal: Signal) -> Result<()> {
        self.told_to_end |= matches!(signal, Signal::SIGKILL | Signal::SIGTERM);
        Ok(self.pid().map_or(Ok(()), |pid| kill(Pid::from_raw(pid.cast_signed()), signal))?)
    }

    /// Whether it runs and has not been told to end.
    pub fn is_alive(&self) -> bool {
        self.child.is_some() && !self.told_to_end
    }

    /// Kills it and waits until it has gone.
    pub fn kill(&mut self) -> Result<()> {
        self.signal(Signal::SIGKILL)?;
        Ok(self.child.as_mut().map_or(Ok(()), |child| child.wait().map(drop))?)
    }

    /// Starts it if it has gone, and says what the last one did wrong, if anything.
    pub fn revive(&mut self) -> Result<Option<String>> {
        let mut complaint = None;
        if let Some(child) = &mut self.child {
            let Some(status) = child.try_wait()? else { return Ok(None) };
            let said = self.said()?;
            // A server refuses to start while its store is down.
            let never_began = self.role == Role::Server && status.code() == Some(1) && !said.contains("listening on");
            let unasked = (!self.told_to_end && !never_began).then(|| format!("it ended unasked ({status})"));
            complaint = panic_in(&said).or(unasked);
        }
        self.log_start = fs::metadata(&self.log)?.len() as usize;
        let program = self.command.get_program().display().to_string();
        self.child = Some(self.command.spawn().with_context(|| format!("cannot run {program}"))?);
        self.told_to_end = false;
        Ok(complaint)
    }

    /// The panic that the present child has reported, if any.
    pub fn panic(&self) -> Result<Option<String>> {
        Ok(panic_in(&self.said()?))
    }

    fn said(&self) -> Result<String> {
        Ok(String::from_utf8_lossy(&fs::read(&self.log)?[self.log_start..]).into_owned())
    }
}

fn panic_in(log: &str) -> Option<String> {
    log.lines().find(|line| line.contains("panicked at")).map(String::from)
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.kill();
    }
}
