//! A store's process and files, from first start to removal.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};
use std::{env, io, thread};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

#[cfg(feature = "tls")]
use crate::tls::TlsFront;
use crate::{Options, PATIENCE, free_port, pgbouncer, postgres, resp, valkey, wait_until};

/// What Postgres and Valkey, a standby, a Sentinel and PgBouncer log once they are ready.
const READY: [&str; 4] =
    ["eady to accept connections", "ready to accept read-only connections", "Sentinel ID is", "process up: PgBouncer"];

#[derive(Clone, Copy, PartialEq)]
enum Store {
    Postgres,
    PgBouncer,
    Valkey,
}

/// A Postgres, PgBouncer or Valkey server on a free loopback port. Dropping it ends the process and removes its files.
pub struct Server {
    store: Store,
    options: Options,
    /// Postgres's folder of programs, or another server's one program.
    install: PathBuf,
    store_port: u16,
    process: Option<Child>,
    #[cfg(feature = "tls")]
    front: Option<TlsFront>,
    dir: TempDir,
}

impl Server {
    /// Starts Postgres, with a superuser and a database both named `postgres`.
    pub fn postgres(options: Options) -> io::Result<Self> {
        Self::create(Store::Postgres, &options, |dir, _| postgres::initialise(dir, &options))
    }

    /// Starts Valkey, with an append-only file synced every second.
    pub fn valkey(options: Options) -> io::Result<Self> {
        Self::create(Store::Valkey, &options, |dir, port| valkey::initialise(dir, port, &options))
    }

    /// Starts PgBouncer in transaction mode before this Postgres server. Settings are lines of `pgbouncer.ini`.
    pub fn pgbouncer(&self, mut options: Options) -> io::Result<Self> {
        options.password.clone_from(&self.options.password);
        Self::create(Store::PgBouncer, &options, |dir, port| {
            pgbouncer::initialise(dir, port, self.store_port, &options)
        })
    }

    /// Starts an asynchronous replica or standby of this server, and waits until it has caught up.
    pub fn replica(&self, options: Options) -> io::Result<Self> {
        self.replica_through(self.store_port, options)
    }

    /// Like [`replica`](Self::replica), reaching this server on another port, such as a [`Proxy`](crate::Proxy)'s.
    pub fn replica_through(&self, port: u16, mut options: Options) -> io::Result<Self> {
        options.password.clone_from(&self.options.password);
        options.program.clone_from(&self.options.program);
        let replica = if self.store == Store::Valkey {
            self.query(&["CONFIG", "SET", "repl-diskless-sync-delay", "0"])?;
            Self::valkey(options.replicating().setting("replicaof", format!("127.0.0.1 {port}")))?
        } else {
            Self::create(Store::Postgres, &options, |dir, _| postgres::copy_from(dir, port, &options))?
        };
        replica.wait_until_replicating().map(|()| replica)
    }

    /// Makes this Postgres server wait for a standby at every commit. It must have one.
    pub fn require_standby(&self) -> io::Result<()> {
        self.query(&["ALTER SYSTEM SET synchronous_standby_names = '*'", "SELECT pg_reload_conf()"])?;
        let states = || self.query(&["SELECT sync_state FROM pg_stat_replication"]);
        wait_until("the standby is synchronous", || Ok(states()?.lines().any(|state| state == "sync")))
    }

    /// Turns this replica or standby into a primary.
    pub fn promote(&self) -> io::Result<()> {
        self.query(if self.store == Store::Valkey { &["REPLICAOF", "NO", "ONE"] } else { &["SELECT pg_promote()"] })
            .map(drop)
    }

    /// Waits until this replica or standby follows its primary.
    pub fn wait_until_replicating(&self) -> io::Result<()> {
        wait_until("the replica has caught up", || match self.store {
            Store::Valkey => Ok(self.query(&["INFO", "replication"])?.contains("master_link_status:up")),
            _ => Ok(self.query(&["SELECT status FROM pg_stat_wal_receiver"])? == "streaming"),
        })
    }

    /// `initialise` fills the server's folder, given that and its port, and returns what to run.
    fn create(
        store: Store,
        options: &Options,
        initialise: impl Fn(&Path, u16) -> io::Result<PathBuf>,
    ) -> io::Result<Self> {
        let usual = || Some(env::temp_dir()).filter(|dir| postgres::open_to_all(dir)).unwrap_or_else(|| "/tmp".into());
        let parent = options.parent.clone().unwrap_or_else(usual);
        let mut tries_left = 3;
        loop {
            let dir = tempfile::Builder::new().prefix("ff-store-").tempdir_in(&parent)?;
            let store_port = free_port()?;
            let install = initialise(dir.path(), store_port)?;
            let mut server = Self {
                #[cfg(feature = "tls")]
                front: match options.tls {
                    true => Some(TlsFront::start(
                        dir.path(),
                        store_port,
                        store != Store::Valkey,
                        options.client_certificates,
                    )?),
                    false => None,
                },
                store,
                options: options.clone(),
                install,
                store_port,
                process: None,
                dir,
            };
            match server.restart() {
                // Another process took the port between our look and the server's bind.
                Err(error) if tries_left > 0 && error.to_string().contains("already in use") => tries_left -= 1,
                outcome => return outcome.map(|()| server),
            }
        }
    }

    /// Where clients connect, password included. It stays the same across restarts.
    ///
    /// With TLS it is a `valkeys://` URL, or a Postgres one that verifies the server against its authority.
    pub fn url(&self) -> String {
        let escaped = |password: &String| password.bytes().map(escape).collect::<String>();
        let password = self.options.password.as_ref().map(escaped);
        let (port, tls) = (self.port(), self.port() != self.store_port);
        match self.store {
            Store::Postgres | Store::PgBouncer => {
                let password = password.map(|password| format!(":{password}")).unwrap_or_default();
                let authority = self.ca_file().display().to_string();
                let query = if tls { format!("?sslmode=verify-full&sslrootcert={authority}") } else { String::new() };
                format!("postgres://postgres{password}@127.0.0.1:{port}/postgres{query}")
            }
            Store::Valkey => {
                let login = password.map(|password| format!(":{password}@")).unwrap_or_default();
                format!("{}://{login}127.0.0.1:{port}", if tls { "valkeys" } else { "valkey" })
            }
        }
    }

    /// The port in [`url`](Self::url).
    pub fn port(&self) -> u16 {
        #[cfg(feature = "tls")]
        if let Some(front) = &self.front {
            return front.port;
        }
        self.store_port
    }

    /// `127.0.0.1` and the [`port`](Self::port), as URL options name servers.
    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port())
    }

    /// The PEM file of the authority that signed the server's certificate. It exists only with TLS.
    pub fn ca_file(&self) -> PathBuf {
        self.dir().join("ca.pem")
    }

    /// The folder that holds the server's data and its `server.log`.
    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    /// Runs one Valkey command, given as words, or several SQL statements. The reply comes as text, a line a value.
    pub fn query(&self, input: &[&str]) -> io::Result<String> {
        match self.store {
            Store::Postgres => postgres::query(&self.install, self.store_port, &self.options, input),
            Store::PgBouncer => Err(io::Error::other("query the Postgres server behind PgBouncer")),
            Store::Valkey => resp::query(self.store_port, self.options.password.as_deref(), input).map(resp::text),
        }
    }

    /// Signals the main process. `SIGSTOP` hangs Valkey, and `SIGCONT` wakes it.
    pub fn signal(&self, signal: Signal) -> io::Result<()> {
        let process = self.process.as_ref().ok_or_else(|| io::Error::other("the server is not running"))?;
        Ok(kill(Pid::from_raw(process.id().cast_signed()), signal)?)
    }

    /// Shuts the server down cleanly, keeping its data.
    pub fn stop(&mut self) -> io::Result<()> {
        self.end(Signal::SIGINT)
    }

    /// Crashes the server, keeping whatever it had written.
    pub fn kill(&mut self) -> io::Result<()> {
        // SIGQUIT skips the checkpoint as SIGKILL would, but takes Postgres's child processes along.
        self.end(if self.store == Store::Postgres { Signal::SIGQUIT } else { Signal::SIGKILL })
    }

    /// Stops the server if it runs, starts it on the same port and data, and waits until it is ready.
    pub fn restart(&mut self) -> io::Result<()> {
        self.stop()?;
        let mut command = match self.store {
            Store::Postgres => postgres::server(&self.install, self.dir(), self.store_port, &self.options),
            Store::PgBouncer => pgbouncer::server(&self.install, self.dir()),
            Store::Valkey => valkey::server(&self.install, self.dir(), &self.options),
        };
        let log_path = self.dir().join("server.log");
        let log = File::create(&log_path)?;
        let spawned = command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).spawn();
        let mut process = spawned
            .map_err(|error| io::Error::other(format!("cannot run {}: {error}", command.get_program().display())))?;
        let started = Instant::now();
        loop {
            let exited = process.try_wait()?.is_some();
            let log = String::from_utf8_lossy(&fs::read(&log_path)?).into_owned();
            if exited || started.elapsed() > PATIENCE {
                process.kill()?;
                process.wait()?;
                return Err(io::Error::other(format!("the server did not start; its log says:\n{log}")));
            }
            if READY.iter().any(|line| log.contains(line)) {
                self.process = Some(process);
                return Ok(());
            }
            thread::sleep(Duration::from_millis(10));
        }
    }

    fn end(&mut self, signal: Signal) -> io::Result<()> {
        if self.process.is_some() {
            self.signal(signal)?;
            self.signal(Signal::SIGCONT)?;
        }
        self.process.take().map_or(Ok(()), |mut process| process.wait().map(drop))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Err(error) = self.kill() {
            eprintln!("cannot end the server on port {}: {error}", self.store_port);
        }
    }
}

fn escape(byte: u8) -> String {
    if byte.is_ascii_alphanumeric() { char::from(byte).to_string() } else { format!("%{byte:02X}") }
}
