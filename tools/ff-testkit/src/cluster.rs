//! A Valkey Cluster of three primaries with a replica each.

use std::io;

use crate::{Options, Server, valkey_query, wait_until};

const SHARDS: usize = 3;
const SLOTS: usize = 16_384;

/// A Valkey Cluster on loopback. Dropping it ends every node.
pub struct Cluster {
    /// The three primaries, then their replicas in the same order, then any nodes added later.
    pub nodes: Vec<Server>,
    options: Options,
}

impl Cluster {
    /// Starts the nodes and waits until every replica has caught up.
    ///
    /// So that a busy machine causes no failover, one takes a minute unless `options` set `cluster-node-timeout`.
    pub fn start(options: Options) -> io::Result<Self> {
        let options =
            options.replicating().or_setting("cluster-node-timeout", 60_000).setting("cluster-enabled", "yes");
        let mut cluster =
            Self { nodes: Vec::new(), options: options.or_setting("cluster-allow-replica-migration", "no") };
        for _ in 0..2 * SHARDS {
            cluster.add_node()?;
        }
        let (primaries, replicas) = cluster.nodes.split_at(SHARDS);
        for (shard, primary) in primaries.iter().enumerate() {
            let (first, last) = (shard * SLOTS / SHARDS, (shard + 1) * SLOTS / SHARDS - 1);
            primary.query(&["CLUSTER", "ADDSLOTSRANGE", &first.to_string(), &last.to_string()])?;
        }
        for (primary, replica) in primaries.iter().zip(replicas) {
            let id = id_of(primary)?;
            wait_until("a replica knows its primary", || replica.query(&["CLUSTER", "REPLICATE", &id]).map(|_| true))?;
        }
        for node in &cluster.nodes {
            wait_until("every node knows the replicas", || {
                Ok(node.query(&["CLUSTER", "NODES"])?.matches("slave").count() == SHARDS)
            })?;
        }
        replicas.iter().try_for_each(Server::wait_until_replicating)?;
        cluster.wait_until_up()?;
        Ok(cluster)
    }

    /// The URL of the first node, with the other primaries as `nodes`.
    pub fn url(&self) -> String {
        format!("{}?nodes={}", self.nodes[0].url(), crate::addresses(&self.nodes[1..SHARDS]))
    }

    /// Adds a primary without slots, and returns its place in `nodes` once all the others know it.
    pub fn add_primary(&mut self) -> io::Result<usize> {
        self.add_node()?;
        let known = format!("cluster_known_nodes:{}\r", self.nodes.len());
        for node in &self.nodes {
            wait_until("the nodes have met", || {
                let met = !node.query(&["CLUSTER", "NODES"])?.contains("handshake");
                Ok(met && node.query(&["CLUSTER", "INFO"])?.contains(&known))
            })?;
        }
        self.wait_until_up().map(|()| self.nodes.len() - 1)
    }

    /// Moves a slot as `valkey-cli --cluster reshard` does, a few keys at a time, between two places in `nodes`.
    pub fn move_slot(&self, slot: u16, from: usize, to: usize) -> io::Result<()> {
        let (source, target, slot) = (&self.nodes[from], &self.nodes[to], slot.to_string());
        let (source_id, target_id, port) = (id_of(source)?, id_of(target)?, target.port().to_string());
        target.query(&["CLUSTER", "SETSLOT", &slot, "IMPORTING", &source_id])?;
        source.query(&["CLUSTER", "SETSLOT", &slot, "MIGRATING", &target_id])?;
        let login = self.options.password.iter().flat_map(|password| ["AUTH", password]);
        let migrate: Vec<_> = ["MIGRATE", "127.0.0.1", &port, "", "0", "60000"].into_iter().chain(login).collect();
        loop {
            let keys = valkey_query(&source.url(), &["CLUSTER", "GETKEYSINSLOT", &slot, "3"])?;
            if keys.is_empty() {
                break;
            }
            let words = migrate.iter().chain(&["KEYS"]).map(|word| word.as_bytes().to_vec());
            valkey_query(&source.url(), &words.chain(keys).collect::<Vec<_>>())?;
        }
        [target, source]
            .iter()
            .try_for_each(|node| node.query(&["CLUSTER", "SETSLOT", &slot, "NODE", &target_id]).map(drop))
    }

    /// The slots in which the node at this place holds keys.
    pub fn slots_in_use(&self, node: usize) -> io::Result<Vec<u16>> {
        let url = self.nodes[node].url();
        let mut slots = Vec::new();
        for key in valkey_query(&url, &["KEYS", "*"])? {
            let slot = crate::resp::text(valkey_query(&url, &[&b"CLUSTER"[..], b"KEYSLOT", &key])?);
            slots.push(slot.parse().map_err(io::Error::other)?);
        }
        slots.sort_unstable();
        slots.dedup();
        Ok(slots)
    }

    /// Starts a node and introduces it to every other, which is quicker than gossip.
    fn add_node(&mut self) -> io::Result<()> {
        let node = Server::valkey(self.options.clone())?;
        // Nodes that start with one epoch spend seconds sorting that out.
        node.query(&["CLUSTER", "SET-CONFIG-EPOCH", &(self.nodes.len() + 1).to_string()])?;
        for other in &self.nodes {
            let bus = other.query(&["CONFIG", "GET", "cluster-port"])?;
            node.query(&["CLUSTER", "MEET", "127.0.0.1", &other.port().to_string(), bus.lines().last().unwrap_or("")])?;
        }
        self.nodes.push(node);
        Ok(())
    }

    fn wait_until_up(&self) -> io::Result<()> {
        let is_up = |node: &Server| Ok(node.query(&["CLUSTER", "INFO"])?.contains("cluster_state:ok"));
        self.nodes.iter().try_for_each(|node| wait_until("the cluster is up", || is_up(node)))
    }
}

fn id_of(node: &Server) -> io::Result<String> {
    node.query(&["CLUSTER", "MYID"])
}
