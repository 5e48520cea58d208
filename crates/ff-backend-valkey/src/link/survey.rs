//! Asking a cluster's nodes, or the Sentinels, where the primaries are.

use std::{ops::RangeInclusive, time::Duration};

use ff_core::Result;
use fred::{
    error::{Error, ErrorKind},
    types::config::Server,
};
use futures_util::{StreamExt, stream::FuturesUnordered};
use tokio::time::sleep;

use super::pool::Pool;
use crate::wire::Reply;

/// How long one server has to answer before the next is asked as well.
const HEAD_START: Duration = Duration::from_millis(200);
const HASH_SLOTS: usize = 16_384;

/// Who serves what.
#[derive(Clone, Default)]
pub(super) struct Routes {
    primaries: Vec<(RangeInclusive<u16>, Server)>,
    replicas: Vec<Server>,
}

impl Routes {
    pub fn all_to(server: Server) -> Self {
        Self { primaries: vec![(0..=u16::MAX, server)], replicas: Vec::new() }
    }

    pub fn primary_of(&self, hash_slot: u16) -> Option<&Server> {
        self.primaries.iter().find(|(hash_slots, _)| hash_slots.contains(&hash_slot)).map(|(_, server)| server)
    }

    /// Each primary once.
    pub fn primaries(&self) -> Vec<Server> {
        let mut distinct = Vec::new();
        for (_, server) in &self.primaries {
            if !distinct.contains(server) {
                distinct.push(server.clone());
            }
        }
        distinct
    }

    pub fn serves_every_hash_slot(&self) -> bool {
        self.primaries.iter().map(|(hash_slots, _)| hash_slots.len()).sum::<usize>() >= HASH_SLOTS
    }

    pub fn servers(&self) -> impl Iterator<Item = &Server> {
        self.primaries.iter().map(|(_, server)| server).chain(&self.replicas)
    }

    /// Reads `CLUSTER SLOTS`: the first hash slot, the last, the primary, and any replicas.
    fn of_cluster(reply: Reply, asked: &Server) -> Result<Self> {
        // A node without an endpoint is on the host that was asked.
        let node = |(host, port): (Option<String>, u16)| match host.filter(|host| !host.is_empty()) {
            Some(host) => Server::new(host, port),
            None => Server::new(asked.host.clone(), port),
        };
        let mut routes = Self::default();
        for range in reply.read::<Vec<Reply>>()? {
            let mut items = range.items()?;
            routes.primaries.push((items.take()?..=items.take()?, node(items.take()?)));
            while !items.is_empty() {
                routes.replicas.push(node(items.take()?));
            }
        }
        Ok(routes)
    }
}

pub(super) enum Question {
    ClusterSlots,
    /// The primary that the Sentinels watch under this name.
    PrimaryNamed(String),
}

impl Question {
    pub async fn ask(&self, pool: &Pool, server: &Server) -> Result<Routes, Error> {
        let (routes, lack) = match self {
            Self::ClusterSlots => {
                let reply = pool.ask(server, "CLUSTER", &["SLOTS".into()]).await?;
                let routes = Routes::of_cluster(reply.into(), server).ok();
                (routes.filter(|routes| !routes.primaries.is_empty()), "is in a cluster without slots".to_owned())
            }
            Self::PrimaryNamed(name) => {
                let reply =
                    pool.ask(server, "SENTINEL", &["GET-MASTER-ADDR-BY-NAME".into(), name.clone().into()]).await?;
                let primary = Reply::from(reply).read().map(|(host, port): (String, u16)| Server::new(host, port));
                (primary.ok().map(Routes::all_to), format!("is a Sentinel that watches no primary named {name:?}"))
            }
        };
        routes.ok_or_else(|| Error::new(ErrorKind::Config, lack))
    }
}

/// The first answer of any server, and who gave it. Failing that, the most telling failure. `servers` is not empty.
pub(super) async fn first_answer<'a, T, F: Future<Output = Result<T, Error>>>(
    servers: &'a [Server],
    ask: impl Fn(&'a Server) -> F,
) -> Result<(&'a Server, T), (&'a Server, Error)> {
    let (mut unasked, mut asking, mut failures) = (servers.iter(), FuturesUnordered::new(), Vec::new());
    while failures.len() < servers.len() {
        if let Some(server) = unasked.next() {
            let answer = ask(server);
            asking.push(async move { (server, answer.await) });
        }
        tokio::select! {
            Some((server, answer)) = asking.next() => match answer {
                Ok(answer) => return Ok((server, answer)),
                Err(error) => failures.push((server, error)),
            },
            () = sleep(HEAD_START), if unasked.len() > 0 => {}
        }
    }
    let answered = failures.iter().position(|(_, error)| !matches!(error.kind(), ErrorKind::IO | ErrorKind::Timeout));
    Err(failures.swap_remove(answered.unwrap_or(0)))
}
