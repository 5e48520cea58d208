//! FlowFabric's HTTP API, dashboard, sync endpoint and metrics.
//!
//! The binary `ff-server` is [`Server::serve`] with flags. To put the API in an application of your own:
//!
//! ```no_run
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! use ff_server::{Authentication, Config, Secret, Server, axum, ff_sdk};
//!
//! let mut config = Config::default();
//! config.authentication = Authentication::Bearer(Secret::new(std::env::var("FF_AUTH_SECRET")?)?);
//! let server = Server::new(ff_sdk::open("sqlite://jobs.db").await?, config).await?;
//!
//! let app = axum::Router::new().nest("/jobs", server.router());
//! let listener = tokio::net::TcpListener::bind("127.0.0.1:8080").await?;
//! axum::serve(listener, app).with_graceful_shutdown(server.run_until(ff_sdk::shutdown_signal())).await?;
//! # Ok(())
//! # }
//! ```

mod api;
mod app;
mod caller;
mod claims;
mod config;
mod dashboard;
mod event_log;
mod listen;
mod listings;
mod metrics;
#[cfg(feature = "otlp")]
mod otlp;
mod server;
mod sync;
mod web;

pub use axum;
pub use config::{Authentication, Config};
pub use ff_core;
pub use ff_sdk;
pub use ff_wire::jwt::{Permit, Scope, Secret};
pub use listen::{Listener, Tls};
pub use server::Server;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/deployment.md")]
struct Manual;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/sync.md")]
struct SyncManual;
