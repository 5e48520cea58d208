//! A deployment on loopback: a store, two servers, three workers and, under chaos, a proxy on every connection.

mod process;
mod store;

use std::{
    path::{Path, PathBuf},
    process::Command,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use ff_chaos::history::Recorder;
use ff_sdk::Client;
use ff_testkit::Proxy;
use tokio::runtime::Runtime;

pub use self::{
    process::{Process, Role},
    store::{Store, StoreKind},
};

/// How long anything may take once no fault is in the way.
pub const PATIENCE: Duration = Duration::from_secs(120);
const LOOK_EVERY: Duration = Duration::from_millis(20);

/// One process's connections to the store or to a server.
pub struct Link {
    pub name: String,
    pub proxy: Proxy,
    /// Bytes that occur in a request that writes.
    pub marker: &'static str,
}

pub struct Fleet {
    pub processes: Vec<Process>,
    pub links: Vec<Link>,
    pub store: Store,
    pub recorder: Recorder,
    /// The ways in that the producer and the subscribers take, by name.
    pub doors: Vec<(String, Client)>,
    /// Runs the producer and the subscribers, while the caller's thread looks after the processes.
    pub runtime: Runtime,
    dir: PathBuf,
    history: Option<PathBuf>,
}

impl Fleet {
    /// With a `history` to record in, every connection goes through a proxy. Logs and an SQLite file go in `dir`.
    pub fn start(kind: StoreKind, dir: &Path, history: Option<&Path>) -> Result<Self> {
        interrupted();
        let own_program = std::env::current_exe()?;
        let server_program = own_program.with_file_name("ff-server");
        ensure!(server_program.exists(), "{} is missing; run `cargo build -p ff-server`", server_program.display());
        let mut fleet = Self {
            processes: Vec::new(),
            links: Vec::new(),
            store: Store::start(kind, dir)?,
            recorder: history.map(Recorder::open).transpose()?.unwrap_or_default(),
            doors: Vec::new(),
            runtime: tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?,
            dir: dir.to_owned(),
            history: history.map(Path::to_owned),
        };
        let store = fleet.store.url.clone();
        fleet.runtime.block_on(ff_sdk::migrate(&store))?;

        let mut servers = Vec::new();
        for name in ["server-1", "server-2"] {
            let address = format!("127.0.0.1:{}", ff_testkit::free_port()?);
            let mut command = Command::new(&server_program);
            command.env_clear().args(["--listen", &address, "--url", &fleet.link(name, &store)?]);
            fleet.add(name, Role::Server, command)?;
            servers.push(format!("http://{address}"));
        }
        for (name, url) in [("worker-1", &store), ("worker-2", &store), ("worker-3", &servers[0])] {
            let mut command = Command::new(&own_program);
            command.env_clear().args(["worker", &fleet.link(name, url)?]).args(history);
            fleet.add(name, Role::Worker, command)?;
        }
        // This process keeps off an SQLite file, so that killing all the others leaves its log to be recovered.
        let direct = fleet.store.server.is_some().then_some(("client-3", &store));
        for (name, url) in [("client-1", &servers[0]), ("client-2", &servers[1])].into_iter().chain(direct) {
            let url = fleet.link(name, url)?;
            let connecting = async move { crate::load::connect(&url).await };
            let client = fleet.finish(connecting)?.with_context(|| format!("{name} cannot connect"))??;
            fleet.doors.push((name.into(), client));
        }
        Ok(fleet)
    }

    /// The URL by which `name` reaches `url`.
    fn link(&mut self, name: &str, url: &str) -> Result<String> {
        if self.history.is_none() || url.starts_with("sqlite") {
            return Ok(url.into());
        }
        let (proxy, to_server) = (Proxy::start(url)?, url.starts_with("http"));
        let (url, marker) = (proxy.url(), if to_server { "POST" } else { self.store.commit_marker() });
        self.links.push(Link {
            name: format!("{name} to {}", if to_server { "server" } else { "store" }),
            proxy,
            marker,
        });
        Ok(url)
    }

    fn add(&mut self, name: &str, role: Role, command: Command) -> Result<()> {
        self.processes.push(Process::start(name.into(), role, command, self.dir.join(format!("{name}.log")))?);
        Ok(())
    }

    /// Starts the processes that have gone, after a moment's rest. It fails on Ctrl-C, so that all is dropped in order.
    pub fn tend(&mut self) -> Result<()> {
        std::thread::sleep(LOOK_EVERY);
        ensure!(!interrupted(), "interrupted");
        for process in &mut self.processes {
            if let Some(complaint) = process.revive()? {
                self.recorder.gave_up(&process.name, complaint);
            }
        }
        Ok(())
    }

    /// Runs `work` while tending the processes. `None` if it outlasts [`PATIENCE`].
    pub fn finish<T: Send + 'static>(&mut self, work: impl Future<Output = T> + Send + 'static) -> Result<Option<T>> {
        let (work, started) = (self.runtime.spawn(work), Instant::now());
        while !work.is_finished() {
            if started.elapsed() > PATIENCE {
                work.abort();
                return Ok(None);
            }
            self.tend()?;
        }
        Ok(Some(self.runtime.block_on(work)?))
    }
}

/// Whether a signal has asked this program to end. It listens from the first call on.
fn interrupted() -> bool {
    static FLAG: OnceLock<Arc<AtomicBool>> = OnceLock::new();
    let listen = || {
        let flag = Arc::<AtomicBool>::default();
        for signal in [signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM] {
            signal_hook::flag::register(signal, flag.clone()).expect("these signals can be caught");
        }
        flag
    };
    FLAG.get_or_init(listen).load(Ordering::SeqCst)
}
