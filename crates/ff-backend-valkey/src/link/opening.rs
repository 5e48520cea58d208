//! Finding out what a URL leads to, and whether it is fit for use.

use std::sync::{Arc, atomic::AtomicBool};

use ff_core::{EngineError, Result, ValidationKind};
use fred::{error::Error, types::config::Server};
use tokio::{
    runtime::{Builder, Handle},
    sync::{RwLock, oneshot, watch},
};

use super::{
    Link,
    fault::{explain_opening, is_plain_refusal},
    listener::Listener,
    pool::Pool,
    server::ServerInfo,
    survey::{Question, first_answer},
    topology::{Surveyor, Topology},
};
use crate::{library, settings::Settings, wakeups::Wakeups, wire::Reply};

impl Link {
    pub async fn open(settings: &Settings, wakeups: Arc<Wakeups>) -> Result<Self> {
        let (runtime, stop) = start_thread().map_err(|error| EngineError::transport("valkey", error))?;
        let Settings { login, seeds, timeout, durability, .. } = settings;
        let new_pool = |login| Pool::new(login, *timeout, &runtime);
        let (pool, confirming) = (new_pool(login), new_pool(login));
        let survey = |question, through| {
            let tidied = vec![Arc::clone(&pool), Arc::clone(&confirming)];
            Surveyor { question, pool: through, seeds: seeds.clone(), tidied }.start(&runtime)
        };

        let watched = match &settings.sentinel {
            Some(sentinel) => {
                let started = survey(Question::PrimaryNamed(sentinel.name.clone()), new_pool(&sentinel.login)).await;
                Some(started.map_err(|(server, error)| explain_sentinel(&server, &error))?)
            }
            None => None,
        };
        let candidates =
            watched.as_ref().and_then(|watched| watched.primary_of(0)).map_or(seeds.clone(), |one| vec![one]);
        let answer = first_answer(&candidates, |server| pool.ask(server, "INFO", &[])).await;
        let (server, info) = answer.map_err(|(server, error)| explain_opening(server, &error))?;
        let info = ServerInfo(Reply::from(info).read()?);
        info.check(server, *durability)?;
        check_functions(&pool, server).await?;
        let topology = match watched {
            Some(watched) => watched,
            None if info.is_cluster() => {
                let started = survey(Question::ClusterSlots, Arc::clone(&pool)).await;
                started.map_err(|(server, error)| explain_opening(&server, &error))?
            }
            None if seeds.len() == 1 => Topology::single(server.clone()),
            None => {
                let why = format!("valkey at {server} is no cluster: nodes goes with a cluster or with sentinel");
                return Err(EngineError::configuration(why));
            }
        };

        let (started, subscribed) = oneshot::channel();
        let listener = Listener {
            login: login.clone(),
            timeout: *timeout,
            topology: topology.clone(),
            channel: format!("{}:hints", settings.namespace),
            wakeups,
            started: Some(started),
        };
        runtime.spawn(listener.run());
        let _ = subscribed.await;
        Ok(Self {
            topology,
            is_cluster: info.is_cluster(),
            pool,
            confirming,
            timeout: *timeout,
            durability: *durability,
            stop,
            closing: AtomicBool::new(false),
            in_flight: RwLock::new(()),
        })
    }
}

/// Refuses a server that cannot load or call functions. Other errors are left to the calls that follow.
///
/// Those calls could not tell: the server's refusal quotes their binary arguments, and fred waits for ever on an error
/// that is not UTF-8.
async fn check_functions(pool: &Pool, server: &Server) -> Result<()> {
    match pool.ask(server, "FCALL", &[library::name_of("check_library"), "0".into()]).await {
        Err(error) if is_plain_refusal(&error) => Err(explain_opening(server, &error)),
        _ => Ok(()),
    }
}

fn explain_sentinel(server: &Server, error: &Error) -> EngineError {
    match explain_opening(server, error) {
        EngineError::Validation { kind: kind @ ValidationKind::Unauthenticated, .. } => EngineError::validation(
            kind,
            format!("the Sentinel at {server} refused the login: check sentinel_password and sentinel_user"),
        ),
        other => other,
    }
}

/// Starts a runtime on a thread that ends when the sender is used or dropped.
///
/// fred's tasks have it to themselves, so that leases are renewed while the user's runtime is blocked.
fn start_thread() -> std::io::Result<(Handle, watch::Sender<()>)> {
    let (stop, mut stopped) = watch::channel(());
    let (started, handle) = std::sync::mpsc::channel();
    std::thread::Builder::new().name("ff-valkey".into()).spawn(move || {
        match Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => {
                let _ = started.send(Ok(runtime.handle().clone()));
                let _ = runtime.block_on(stopped.changed());
            }
            Err(error) => drop(started.send(Err(error))),
        }
    })?;
    Ok((handle.recv().map_err(std::io::Error::other)??, stop))
}
