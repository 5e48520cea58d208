//! Worker processes: the test binary again, running the same test up to [`Store::worker_processes_run`].

use std::{
    env,
    fs::{self, File},
    io::{self, Write},
    path::PathBuf,
    process::{self, Child, Command, ExitStatus, Stdio},
};

use nix::{sys::signal, unistd::Pid};

use super::{Store, Worker, ms, pause};

const URL: &str = "FF_SDK_TEST_WORKER_URL";
/// A test clock belongs to one connection, so a new process is told how far the test has moved its own.
const CLOCK_OFFSET_MS: &str = "FF_SDK_TEST_CLOCK_OFFSET_MS";

pub fn inherited_store() -> Option<(String, PathBuf)> {
    Some((env::var(URL).ok()?, env::current_dir().unwrap()))
}

impl Store {
    /// In a worker process, runs `worker` until SIGTERM and exits. In the test's own process, does nothing.
    pub async fn worker_processes_run(&self, worker: Worker) {
        if inherited_store().is_none() {
            return;
        }
        // Its input closes however the test ends, so no worker outlives it.
        std::thread::spawn(|| {
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            process::exit(1)
        });
        self.clock().advance(ms(env::var(CLOCK_OFFSET_MS).unwrap().parse().unwrap()));
        worker.run().await.unwrap();
        process::exit(0);
    }

    pub fn spawn_worker(&self) -> Process {
        let (_, test) = self.test.split_once("::").unwrap();
        let mut command = Command::new(env::current_exe().unwrap());
        command.args([test, "--exact", "--include-ignored", "--nocapture"]).env(URL, &self.url).current_dir(self.dir());
        command.env(CLOCK_OFFSET_MS, self.clock().setting().offset_ms.to_string());
        Process(command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap())
    }

    /// What the worker processes have written to their [`Journal`].
    pub fn journal(&self) -> Vec<String> {
        fs::read_to_string(self.dir().join("journal")).unwrap_or_default().lines().map(String::from).collect()
    }
}

/// What handlers really did, kept outside the store and through kills.
pub struct Journal;

impl Journal {
    pub fn write(line: impl std::fmt::Display) {
        let mut file = File::options().create(true).append(true).open("journal").unwrap();
        file.write_all(format!("{line}\n").as_bytes()).unwrap();
    }

    /// Kills this process, the first time that any reaches `point`.
    pub fn die_once_at(point: impl std::fmt::Display) {
        if File::create_new(format!("died {point}")).is_ok() {
            signal::kill(Pid::this(), signal::SIGKILL).unwrap();
            loop {
                std::thread::park();
            }
        }
    }
}

/// A child process, which gets SIGKILL when this is dropped.
pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, signal: signal::Signal) {
        signal::kill(Pid::from_raw(self.0.id().cast_signed()), signal).unwrap();
    }

    pub async fn exit(&mut self) -> ExitStatus {
        loop {
            match self.0.try_wait().unwrap() {
                Some(status) => return status,
                None => pause(5).await,
            }
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}
