use std::{
    fs,
    process::{Child, Command, ExitStatus, Stdio},
};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use tempfile::NamedTempFile;

use super::{Api, Store, eventually};

/// The real `ff-server`. Dropping it kills it.
pub struct Binary {
    /// Like `http://127.0.0.1:1234`.
    pub url: String,
    process: Child,
    log: NamedTempFile,
}

impl Binary {
    /// The program on `store` and a free port, with no other settings. Flags override these.
    pub fn command(store: &Store) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ff-server"));
        command.env_clear().env("FF_URL", &store.url).env("FF_LISTEN", "127.0.0.1:0").current_dir(store.dir());
        command
    }

    /// Migrates `store` and serves it without authentication.
    pub async fn start(store: &Store) -> Self {
        Self::spawn(Self::command(store).arg("--migrate")).await
    }

    /// Runs `command`, and returns once it listens.
    pub async fn spawn(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let process = command.stdin(Stdio::null()).stderr(log.reopen().unwrap()).spawn().unwrap();
        let mut server = Self { url: String::new(), process, log };
        server.url = eventually("the server to listen", async || {
            assert!(server.process.try_wait().unwrap().is_none(), "the server ended: {}", server.log());
            let log = server.log();
            let rest = log.split_once("listening on ")?.1;
            Some(rest[..rest.find([' ', '"', '\n'])?].to_owned())
        })
        .await;
        server
    }

    pub fn api(&self) -> Api {
        Api::new(&self.url)
    }

    /// All that it has written to standard error.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.log.path()).unwrap()).into_owned()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.process.id().cast_signed()), signal).unwrap();
    }

    pub async fn ended(&mut self) -> ExitStatus {
        eventually("the server to end", async || self.process.try_wait().unwrap()).await
    }

    /// Sends SIGTERM, and checks that it ends well.
    pub async fn stop(&mut self) {
        self.signal(Signal::SIGTERM);
        assert!(self.ended().await.success(), "{}", self.log());
    }
}

impl Drop for Binary {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        if std::thread::panicking() {
            eprintln!("the server's log:\n{}", self.log());
        }
    }
}
