//! Measures what each store and setting loses when it crashes, loses power or fails over under load.
//!
//! Run it as root, which mounting a disk needs: `cargo xtask durability [WORD]`. With a word, only the rows that have it
//! are measured. It fails if a row that should lose nothing does.

use std::{process::ExitCode, sync::Arc, time::Duration};

use ff_conformance::traffic::{Audit, Traffic};
use ff_core::EngineBackend;
use ff_testkit::{Disk, Options, Proxy, Server};
use tokio::time::sleep;

use crate::{Fault::*, Store::*};

const ROUNDS: u32 = 3;
const LOAD_MS: u64 = 3_000;
/// How long a primary goes on without its replica before it dies.
const CUT_OFF: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Store {
    Sqlite,
    Postgres,
    Valkey,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    /// The server is killed, and starts again.
    Crash,
    /// As `Crash`, and all that was not synced is gone.
    PowerCut,
    /// The primary is killed, and its replica promoted.
    Failover,
    /// As `Failover`, after the link between them has been down for a while.
    FailoverAfterSplit,
}

struct Setup {
    store: Store,
    settings: &'static [(&'static str, &'static str)],
    url_options: &'static str,
    /// The faults that must lose nothing, then those that may.
    faults: [&'static [Fault]; 2],
}

const SYNCHRONOUS: (&str, &str) = ("synchronous_standby_names", "*");

#[rustfmt::skip]
const SETUPS: &[Setup] = &[
    Setup { store: Sqlite, settings: &[], url_options: "synchronous=full", faults: [&[PowerCut], &[]] },
    Setup { store: Sqlite, settings: &[], url_options: "synchronous=normal", faults: [&[], &[PowerCut]] },
    Setup { store: Postgres, settings: &[], url_options: "", faults: [&[Crash, PowerCut], &[Failover, FailoverAfterSplit]] },
    Setup { store: Postgres, settings: &[("synchronous_commit", "off")], url_options: "", faults: [&[], &[Crash, PowerCut]] },
    Setup { store: Postgres, settings: &[SYNCHRONOUS], url_options: "", faults: [&[Failover, FailoverAfterSplit], &[]] },
    Setup { store: Valkey, settings: &[("appendonly", "no"), ("save", "60 10000")], url_options: "", faults: [&[], &[Crash]] },
    Setup { store: Valkey, settings: &[("appendfsync", "no")], url_options: "", faults: [&[], &[Crash, PowerCut]] },
    Setup { store: Valkey, settings: &[("appendfsync", "everysec")], url_options: "", faults: [&[], &[Crash, PowerCut, Failover, FailoverAfterSplit]] },
    Setup { store: Valkey, settings: &[("appendfsync", "always")], url_options: "wait_aof=true", faults: [&[Crash, PowerCut], &[]] },
    Setup { store: Valkey, settings: &[("appendfsync", "always")], url_options: "", faults: [&[Crash, PowerCut], &[FailoverAfterSplit]] },
    Setup { store: Valkey, settings: &[("appendfsync", "everysec")], url_options: "wait_replicas=1", faults: [&[Failover, FailoverAfterSplit], &[]] },
];

#[tokio::main]
async fn main() -> ExitCode {
    let (word, mut outcome) = (std::env::args().nth(1).unwrap_or_default().to_lowercase(), ExitCode::SUCCESS);
    println!("| Store | Settings | Fault | Acknowledged | Lost | Span of the lost |\n|---|---|---|---|---|---|");
    for setup in SETUPS {
        let settings = setup.settings.iter().map(|(name, value)| format!("{name} {value}"));
        let settings: Vec<_> = settings.chain(setup.url_options.split_terminator('&').map(String::from)).collect();
        for fault in setup.faults.concat() {
            let row = format!("| {:?} | {} | {fault:?} |", setup.store, settings.join(", "));
            if !row.to_lowercase().contains(&word) {
                continue;
            }
            let mut worst = Audit::default();
            for round in 0..ROUNDS {
                // Stores sync by the second, so the rounds end at different points in one.
                let audit =
                    measure(setup, fault, Duration::from_millis(LOAD_MS + u64::from(round * 1_000 / ROUNDS))).await;
                worst = if audit.lost >= worst.lost { audit } else { worst };
            }
            println!("{row} {} | {} | {:.2?} |", worst.acknowledged, worst.lost, worst.lost_span);
            if worst.lost > 0 && setup.faults[0].contains(&fault) {
                eprintln!("that row must lose nothing");
                outcome = ExitCode::FAILURE;
            }
        }
    }
    outcome
}

async fn measure(setup: &Setup, fault: Fault, load: Duration) -> Audit {
    let disk = (fault == PowerCut).then(|| Disk::mount().expect("a disk can be mounted, which needs root"));
    let mut options = disk.iter().fold(Options::new(), |options, disk| options.under(disk.path()));
    for (name, value) in setup.settings.iter().filter(|setting| **setting != SYNCHRONOUS) {
        options = options.setting(name, value);
    }
    let mut server = match setup.store {
        Sqlite => None,
        Postgres => Some(Server::postgres(options.clone()).unwrap()),
        Valkey => Some(Server::valkey(options.clone()).unwrap()),
    };
    let standby = server.as_ref().filter(|_| matches!(fault, Failover | FailoverAfterSplit)).map(|primary| {
        let network = Proxy::start(&primary.url()).unwrap();
        let replica = primary.replica_through(network.port(), options).unwrap();
        if setup.settings.contains(&SYNCHRONOUS) {
            primary.require_standby().unwrap();
        }
        (replica, network)
    });
    let file = || format!("sqlite://{}/jobs.db", disk.as_ref().expect("SQLite only loses power").path().display());
    let url = server.as_ref().map_or_else(file, Server::url);

    let backend = Box::pin(open(setup.store, &format!("{url}?{}", setup.url_options))).await;
    disk.iter().for_each(|disk| disk.sync().unwrap());
    let traffic = Traffic::start(backend.clone(), backend.clone()).await;
    traffic.go_on(10).await;
    sleep(load).await;
    if let Some((_, network)) = standby.as_ref().filter(|_| fault == FailoverAfterSplit) {
        network.black_hole();
        sleep(CUT_OFF).await;
    }
    server.iter_mut().for_each(|server| server.kill().unwrap());
    let ledger = traffic.halt().await;
    if let Some(disk) = &disk {
        // SQLite's writer is in this process: let it end the commit that nobody waits for any more.
        sleep(Duration::from_millis(200)).await;
        disk.cut_power().unwrap();
    }
    let _ = backend.shutdown_prepare(Duration::from_secs(1)).await;
    drop(backend);
    disk.iter().for_each(|disk| disk.restore_power().unwrap());

    let survivor = match &standby {
        Some((replica, _)) => replica.promote().map(|()| replica.url()),
        None => server.iter_mut().try_for_each(Server::restart).map(|()| url),
    };
    let backend = Box::pin(open(setup.store, &survivor.unwrap())).await;
    let audit = ledger.audit(&*backend).await;
    backend.shutdown_prepare(Duration::from_secs(5)).await.unwrap();
    audit
}

async fn open(store: Store, url: &str) -> Arc<dyn EngineBackend> {
    let backend: Arc<dyn EngineBackend> = match store {
        Sqlite => Arc::new(ff_backend_sqlite::connect(url).await.unwrap()),
        Valkey => Arc::new(ff_backend_valkey::connect(url).await.unwrap()),
        Postgres => {
            ff_backend_postgres::migrate(url).await.unwrap();
            Arc::new(ff_backend_postgres::connect(url).await.unwrap())
        }
    };
    backend.prepare().await.unwrap();
    backend
}
