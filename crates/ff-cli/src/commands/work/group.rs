//! A program and all that it starts.

use std::{
    io,
    process::{ExitStatus, Stdio},
    time::Duration,
};

use nix::{
    sys::signal::{Signal, killpg},
    unistd::Pid,
};
use tokio::{
    process::{Child, ChildStderr, ChildStdin, ChildStdout, Command},
    time::{sleep, timeout},
};

use super::keeper::Register;

/// Only the leader can be waited for, so the others are looked at this often.
const LOOK_AGAIN: Duration = Duration::from_millis(10);

/// A process group, which is killed when this is dropped.
pub struct Group<'a> {
    leader: Child,
    id: Pid,
    /// Once it is known to be empty, its id may be another group's.
    is_empty: bool,
    register: &'a Register,
}

impl<'a> Group<'a> {
    pub fn spawn(command: &mut Command, register: &'a Register) -> io::Result<Self> {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let leader = command.process_group(0).spawn()?;
        let id = Pid::from_raw(leader.id().expect("nothing has waited for it").cast_signed());
        register.add(id);
        Ok(Self { leader, id, is_empty: false, register })
    }

    pub fn take_pipes(&mut self) -> (ChildStdin, ChildStdout, ChildStderr) {
        let Child { stdin, stdout, stderr, .. } = &mut self.leader;
        let pipes = stdin.take().zip(stdout.take()).zip(stderr.take());
        pipes.map(|((stdin, stdout), stderr)| (stdin, stdout, stderr)).expect("they are taken once")
    }

    pub async fn leader_exit(&mut self) -> io::Result<ExitStatus> {
        self.leader.wait().await
    }

    /// Asks whatever is left to end, and kills it after `patience`.
    pub async fn end(&mut self, patience: Duration) {
        if self.signal(Signal::SIGTERM) {
            // A stopped process acts on no other signal than SIGKILL.
            self.signal(Signal::SIGCONT);
            let emptied = async {
                let _ = self.leader.wait().await;
                while self.signal(None) {
                    sleep(LOOK_AGAIN).await;
                }
            };
            let _ = timeout(patience, emptied).await;
            self.signal(Signal::SIGKILL);
        }
        // The leader may have moved to another group.
        let _ = self.leader.kill().await;
    }

    /// Whether any process was there to get it.
    fn signal(&mut self, signal: impl Into<Option<Signal>>) -> bool {
        self.is_empty = self.is_empty || killpg(self.id, signal).is_err();
        !self.is_empty
    }
}

impl Drop for Group<'_> {
    fn drop(&mut self) {
        self.signal(Signal::SIGKILL);
        self.register.remove(self.id);
    }
}
