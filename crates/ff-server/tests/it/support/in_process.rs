use std::net::{Ipv4Addr, SocketAddr};

use ff_sdk::Client;
use ff_server::{Config, Listener, Server};
use tokio::{sync::oneshot, task::JoinHandle};

use super::{Api, Store, authenticated};

/// A server on the test's own runtime. Dropping it begins its shutdown.
pub struct TestServer {
    /// Like `http://127.0.0.1:1234`.
    pub url: String,
    pub address: SocketAddr,
    /// Reaches the store without going through HTTP.
    pub client: Client,
    shutdown: oneshot::Sender<()>,
    serving: JoinHandle<ff_core::Result<()>>,
    own_store: Option<Store>,
}

impl TestServer {
    /// On an SQLite store of its own, without authentication.
    pub async fn open() -> Self {
        Self::with(Config::default()).await
    }

    /// On an SQLite store of its own, for bearers of a [`token`](super::token).
    pub async fn authenticated() -> Self {
        Self::with(authenticated()).await
    }

    /// On an SQLite store of its own, which has a test clock.
    pub async fn with(config: Config) -> Self {
        let store = Store::sqlite().with_test_clock();
        let server = Self::start(&store, config).await;
        Self { own_store: Some(store), ..server }
    }

    pub async fn start(store: &Store, config: Config) -> Self {
        Self::start_at(store, config, (Ipv4Addr::LOCALHOST, 0).into()).await
    }

    /// For a restart, take the port from `ff_testkit::free_port`.
    pub async fn start_at(store: &Store, config: Config, address: SocketAddr) -> Self {
        let server = Server::new(store.open().await, config).await.unwrap();
        let listener = Listener::bind(address).unwrap();
        let (url, address, client) = (listener.url(), listener.address(), server.client().clone());
        let (shutdown, asked) = oneshot::channel();
        let serving = tokio::spawn(server.serve(listener, async { asked.await.unwrap_or_default() }));
        Self { url, address, client, shutdown, serving, own_store: None }
    }

    pub fn api(&self) -> Api {
        Api::new(&self.url)
    }

    /// Shuts down, and returns once the server has drained.
    pub async fn stop(self) {
        drop(self.shutdown);
        self.serving.await.unwrap().unwrap();
    }
}
