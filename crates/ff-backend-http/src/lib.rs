//! FlowFabric through `ff-server`: the `http://` backend.
//!
//! Programs reach the backend through `ff-sdk`, with a URL such as `https://jobs.example.com`. It takes these options:
//!
//! | Option | Meaning |
//! |---|---|
//! | `token` | The bearer token; the variable `FF_TOKEN` unless given |
//! | `ca_file` | PEM certificates to trust in place of the system's |
//! | `timeout_ms` | How long a call may take; 30 seconds unless given |

mod exchange;
mod facets;
mod foreign;
mod hints;
mod link;
mod partitions;

/// The server's bearer tokens: JWTs signed with HMAC-SHA256.
#[cfg(feature = "jwt")]
pub mod jwt {
    #[doc(inline)]
    pub use ff_wire::jwt::{Permit, Scope, Secret};
}

use std::sync::atomic::AtomicBool;

use ff_core::{Capabilities, Result};
#[doc(hidden)]
pub use ff_wire as wire;

use crate::{exchange::MissingRoute, hints::Hints, link::Link, partitions::DownPartitions};

/// An [`EngineBackend`](ff_core::EngineBackend) that makes each call to a server, so that it needs no store
/// credentials.
#[derive(Debug)]
pub struct HttpBackend {
    link: Link,
    hints: Hints,
    store: Capabilities,
    /// `None` for a server of 0.1.0, which neither lists the partitions that are down nor has `executions/each`.
    down: Option<DownPartitions>,
    missing_exchange: MissingRoute,
    /// Cleared once the server has refused it. The server maintains its store anyway.
    may_maintain: AtomicBool,
}

/// Connects to the server at an `http://` or `https://` URL, and checks that it accepts the token.
pub async fn connect(url: &str) -> Result<HttpBackend> {
    let link = Link::open(url)?;
    let server = link.connect().await?;
    let (hints, down) = (Hints::new(link.clone()), server.down_partitions.map(DownPartitions::new));
    Ok(HttpBackend {
        hints,
        link,
        store: server.store,
        down,
        missing_exchange: MissingRoute::default(),
        may_maintain: AtomicBool::new(true),
    })
}
