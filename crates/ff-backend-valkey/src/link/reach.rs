//! Which hash slots of a cluster can be reached. A lone server has no other part to turn to, so it never counts as down.

use ff_core::Result;
use fred::types::config::Server;
use futures_util::future::join_all;

use super::{
    FAILED_NODE_TIME, Link,
    monitor::{Health, SLOW},
};

impl Link {
    /// The places among `hash_slots` of those whose primary is missing, down or slow.
    pub async fn down_among(&self, hash_slots: impl Iterator<Item = u16>) -> Vec<u16> {
        if !self.is_cluster {
            return Vec::new();
        }
        let mut doubted = self.topology.primaries();
        doubted.retain(|server| self.topology.health(server) != Health::Up || !self.pool.is_open(server));
        if doubted.is_empty() && self.topology.serves_every_hash_slot() {
            return Vec::new();
        }
        let down = join_all(doubted.iter().map(async |server| self.is_down(server).await.then_some(server))).await;
        let is_down =
            |hash_slot| self.topology.primary_of(hash_slot).is_none_or(|server| down.contains(&Some(&server)));
        (0..).zip(hash_slots).filter(|(_, hash_slot)| is_down(*hash_slot)).map(|(place, _)| place).collect()
    }

    /// A connection that has just closed may mean a crash, which the monitor has not seen yet.
    async fn is_down(&self, server: &Server) -> bool {
        self.topology.health(server) != Health::Up
            || self.pool.connection(server, SLOW, FAILED_NODE_TIME).await.is_err()
    }

    /// Whether a call to `hash_slot` may well hang for its whole timeout. One to a primary that is down fails at once.
    pub fn is_slow(&self, hash_slot: u16) -> bool {
        self.is_cluster
            && self.topology.primary_of(hash_slot).is_some_and(|server| self.topology.health(&server) == Health::Slow)
    }

    /// Fails if `hash_slot` cannot be reached, so that a caller learns it before it writes anything. It makes no call to a
    /// primary that seems well.
    pub async fn reach(&self, hash_slot: u16) -> Result<()> {
        let seems_well = |server| self.pool.is_open(&server) && self.topology.health(&server) == Health::Up;
        if !self.is_cluster || self.topology.primary_of(hash_slot).is_some_and(seems_well) {
            return Ok(());
        }
        self.send("ping", hash_slot, "PING", &[], false).await.map(drop)
    }
}
