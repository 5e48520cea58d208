//! A store of its own for each test, and running `ff` against it.

use std::{
    fs,
    io::{Read, Write},
    path::PathBuf,
    process::{Child, Command, Stdio},
    sync::{Arc, Mutex},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use ff_sdk::{Client, Worker};
use ff_server::{Authentication, Config, Listener, Secret, Server};
use nix::{sys::signal::Signal, unistd::Pid};
use serde_json::Value;
use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};

pub const FF: &str = env!("CARGO_BIN_EXE_ff");
pub const SECRET: &str = "a secret of more than thirty-two bytes";
pub const MISSING_ID: &str = "01900000-0000-7000-8000-000000000000";
const PATIENCE: Duration = Duration::from_secs(90);

/// Makes four tests of each `fn(Ff)`.
macro_rules! on_every_store {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use crate::support::Ff;

            #[test]
            fn sqlite() {
                super::$test(Ff::sqlite());
            }

            #[test]
            #[ignore = "needs Postgres"]
            fn postgres() {
                super::$test(Ff::migrated(&ff_testkit::postgres_url()));
            }

            #[test]
            #[ignore = "needs Valkey"]
            fn valkey() {
                super::$test(Ff::migrated(&ff_testkit::valkey_url()));
            }

            #[test]
            fn server() {
                super::$test(Ff::server());
            }
        }
    )*};
}

pub struct Ff {
    pub url: String,
    pub token: Option<String>,
    runtime: Runtime,
    folder: TempDir,
}

impl Ff {
    pub fn at(url: impl Into<String>) -> Self {
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        Self { url: url.into(), token: None, runtime, folder: TempDir::new().unwrap() }
    }

    pub fn sqlite() -> Self {
        let mut ff = Self::at("");
        ff.url = format!("sqlite://{}?synchronous=normal", ff.path("store.db").display());
        ff
    }

    /// A fresh namespace on a shared server.
    pub fn migrated(url: &str) -> Self {
        let ff = Self::at(ff_testkit::with_fresh_namespace(url));
        ff.ok(["migrate"]);
        ff
    }

    /// An authenticating server on SQLite, with an admin's token.
    pub fn server() -> Self {
        let (mut ff, mut config) = (Self::sqlite(), Config::default());
        config.authentication = Authentication::Bearer(Secret::new(SECRET).unwrap());
        ff.url = ff.runtime.block_on(async {
            let server = Server::new(ff_sdk::open(&ff.url).await.unwrap(), config).await.unwrap();
            let listener = Listener::bind(([127, 0, 0, 1], 0).into()).unwrap();
            let url = listener.url();
            tokio::spawn(server.serve(listener, std::future::pending()));
            url
        });
        ff.token = Some(ff.token_for(["--scope", "admin"]));
        ff
    }

    pub fn token_for<const N: usize>(&self, options: [&str; N]) -> String {
        Running::start(self.command(["token"]).args(options).env("FF_AUTH_SECRET", SECRET), b"").finish().ok()
    }

    /// Runs a worker of the SDK for the rest of the test.
    pub fn sdk_worker(&self, set_up: impl FnOnce(Worker) -> Worker) {
        let url = self.token.as_ref().map_or_else(|| self.url.clone(), |token| format!("{}?token={token}", self.url));
        let client = self.runtime.block_on(Client::connect(&url)).unwrap();
        self.runtime.spawn(set_up(Worker::new(client)).run_until(std::future::pending::<()>()));
    }

    /// A path in the folder that `ff` runs in.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn save(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    /// `program` with this store in its environment, and nothing of the caller's but `PATH`.
    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.folder.path()).env_clear().env("PATH", std::env::var_os("PATH").unwrap());
        command.env("FF", FF).env("FF_URL", &self.url).envs(self.token.iter().map(|token| ("FF_TOKEN", token)));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn command<const N: usize>(&self, args: [&str; N]) -> Command {
        let mut command = self.program(FF);
        command.args(args);
        command
    }

    pub fn start<const N: usize>(&self, args: [&str; N]) -> Running {
        Running::start(&mut self.command(args), b"")
    }

    pub fn run<const N: usize>(&self, args: [&str; N]) -> Ran {
        self.start(args).finish()
    }

    pub fn feed<const N: usize>(&self, args: [&str; N], input: impl AsRef<[u8]>) -> Ran {
        Running::start(&mut self.command(args), input.as_ref()).finish()
    }

    /// What a command that succeeds prints, less the last newline.
    #[track_caller]
    pub fn ok<const N: usize>(&self, args: [&str; N]) -> String {
        self.run(args).ok()
    }

    /// The lines that a command prints with `--json`.
    #[track_caller]
    pub fn json_lines<const N: usize>(&self, args: [&str; N]) -> Vec<Value> {
        json_lines(&Running::start(self.command(["--json"]).args(args), b"").finish().ok())
    }

    /// The one line that it prints.
    #[track_caller]
    pub fn json<const N: usize>(&self, args: [&str; N]) -> Value {
        let [value] = self.json_lines(args).try_into().unwrap();
        value
    }

    #[track_caller]
    pub fn reaches(&self, id: &str, state: &str) {
        eventually(state, || self.json(["show", id])["state"] == state);
    }
}

pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap_or_else(|error| panic!("{error}: {line}"))).collect()
}

/// The words of the line of a table that starts with `first`.
#[track_caller]
pub fn row<'a>(table: &'a str, first: &str) -> Vec<&'a str> {
    let line = table.lines().find(|line| line.starts_with(first));
    line.unwrap_or_else(|| panic!("no line starts with {first:?} in\n{table}")).split_whitespace().collect()
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let (started, mut pause) = (Instant::now(), Duration::from_millis(2));
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        thread::sleep(pause);
        pause = Duration::from_millis(50).min(pause + Duration::from_millis(1));
    }
}

/// A process, which is killed if the test ends first.
pub struct Running {
    child: Child,
    stdout: Capture,
    stderr: Capture,
}

#[derive(Default)]
struct Capture {
    bytes: Arc<Mutex<Vec<u8>>>,
    reader: Option<JoinHandle<()>>,
}

impl Capture {
    fn of(pipe: Option<impl Read + Send + 'static>) -> Self {
        let Some(mut pipe) = pipe else { return Self::default() };
        let bytes = Arc::<Mutex<Vec<u8>>>::default();
        let (shared, mut chunk) = (bytes.clone(), vec![0; 1 << 16]);
        let reader = thread::spawn(move || {
            while let Ok(len @ 1..) = pipe.read(&mut chunk) {
                shared.lock().unwrap().extend_from_slice(&chunk[..len]);
            }
        });
        Self { bytes, reader: Some(reader) }
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes.lock().unwrap()).into_owned()
    }

    fn drain(&mut self) {
        self.reader.take().into_iter().for_each(|reader| reader.join().unwrap());
    }
}

impl Running {
    pub fn start(command: &mut Command, input: &[u8]) -> Self {
        let mut child = command.spawn().unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.to_vec());
        thread::spawn(move || stdin.write_all(&input));
        Self { stdout: Capture::of(child.stdout.take()), stderr: Capture::of(child.stderr.take()), child }
    }

    /// Waits until `text` is on standard output or standard error.
    #[track_caller]
    pub fn says(&self, text: &str) {
        eventually(text, || self.stdout.text().contains(text) || self.stderr.text().contains(text));
    }

    pub fn signal(&self, signal: Signal) {
        nix::sys::signal::kill(Pid::from_raw(self.child.id().cast_signed()), signal).unwrap();
    }

    pub fn finish(mut self) -> Ran {
        eventually("the exit", || self.child.try_wait().unwrap().is_some());
        self.stdout.drain();
        self.stderr.drain();
        let (code, bytes) = (self.child.wait().unwrap().code(), self.stdout.bytes.lock().unwrap().clone());
        Ran { code, bytes, stdout: self.stdout.text(), stderr: self.stderr.text() }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if thread::panicking() {
            eprintln!("a process had said:\n{}{}", self.stdout.text(), self.stderr.text());
        }
    }
}

pub struct Ran {
    pub code: Option<i32>,
    /// Standard output, exactly.
    pub bytes: Vec<u8>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self.stdout.strip_suffix('\n').unwrap_or(&self.stdout).to_owned()
    }

    /// Checks the exit code, and that standard error holds `message`.
    #[track_caller]
    pub fn exits(self, code: i32, message: &str) -> Self {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        assert!(self.stderr.contains(message), "{message:?} is not in {:?}", self.stderr);
        self
    }
}
