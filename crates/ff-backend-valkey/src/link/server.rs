//! Whether a server is fit to hold the engine's state.

use ff_core::{EngineError, Result};
use fred::types::config::Server;

use crate::settings::Durability;

/// The text of `INFO`.
pub(super) struct ServerInfo(pub String);

impl ServerInfo {
    fn field(&self, name: &str) -> Option<&str> {
        self.0.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))
    }

    pub fn is_cluster(&self) -> bool {
        self.field("cluster_enabled") == Some("1")
    }

    pub fn has_aof(&self) -> bool {
        self.field("aof_enabled") == Some("1")
    }

    pub fn check(&self, server: &Server, durability: Durability) -> Result<()> {
        // Valkey reports itself as Redis 7.2 here.
        let version = self.field("redis_version").unwrap_or("unknown");
        let numbers: Vec<u32> = version.split('.').map_while(|number| number.parse().ok()).collect();
        let policy = self.field("maxmemory_policy").unwrap_or("noeviction");
        let problem = if numbers < vec![7] {
            format!("runs version {version}; FlowFabric needs Valkey 7.2 or Redis 7.0, or later")
        } else if self.field("sentinel_masters").is_some() {
            "is a Sentinel; add sentinel=NAME to the URL".into()
        } else if policy != "noeviction" && !policy.starts_with("volatile-") {
            // The volatile policies evict only keys with a time to live, and none of ours has one.
            format!("has maxmemory-policy {policy}, which can drop work; set it to noeviction or a volatile policy")
        } else if durability.aof && numbers < vec![7, 2] {
            format!("runs version {version}; wait_aof needs 7.2 or later")
        } else if durability.aof && !self.has_aof() {
            "has no append-only file for wait_aof to wait for; set appendonly to yes".into()
        } else if self.field("role") == Some("slave") && !self.is_cluster() {
            return Err(EngineError::transport("valkey", format!("{server} is a replica, and takes no writes")));
        } else {
            return Ok(());
        };
        Err(EngineError::configuration(format!("valkey at {server} {problem}")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(info: &str, aof: bool) -> Result<()> {
        ServerInfo(info.into()).check(&Server::new("host", 6379), Durability { replicas: 0, aof })
    }

    #[test]
    fn a_server_before_7_0_is_refused_with_its_version() {
        let error = check("# Server\r\nredis_version:6.2.14\r\n", false).unwrap_err();
        assert_eq!(error.code(), "configuration");
        assert!(error.to_string().contains("6.2.14"), "{error}");
        for version in ["7.0.0", "7.2.4", "10.0.1"] {
            check(&format!("redis_version:{version}\r\n"), false).unwrap();
        }
    }

    #[test]
    fn waiting_for_the_aof_needs_7_2_and_an_aof() {
        assert!(check("redis_version:7.0.15\r\naof_enabled:1\r\n", true).is_err());
        assert!(check("redis_version:7.2.4\r\naof_enabled:0\r\n", true).is_err());
        check("redis_version:7.2.4\r\naof_enabled:1\r\n", true).unwrap();
    }
}
