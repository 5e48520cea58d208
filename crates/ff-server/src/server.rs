//! A server's life: start, serve, drain.

use std::{fmt, sync::Arc};

use axum::Router;
use ff_core::{EngineBackend, Result};
use ff_sdk::Client;

use crate::{
    Config, Listener,
    app::{App, ROUTES},
    web,
};

/// The API over one store. Any number of servers may share a store.
#[derive(Clone)]
pub struct Server(Arc<App>);

impl Server {
    /// A server on a backend from [`ff_sdk::open`]. Nothing runs until [`serve`](Self::serve) or
    /// [`run_until`](Self::run_until). It refuses a `config` with a limit or `client_timeout` of zero.
    pub async fn new(backend: Arc<dyn EngineBackend>, config: Config) -> Result<Self> {
        config.check_limits()?;
        let app = App::new(backend, config);
        if let Err(error) = app.metrics.count_events(&*app.store).await {
            // The log of events needs every partition, and the rest of the server does not.
            if app.store.down_partitions().await.is_empty() {
                return Err(error);
            }
            tracing::warn!(%error, "starting while some partitions are down");
        }
        Ok(Self(Arc::new(app)))
    }

    /// A client of the same store, which shares the server's connections and batches.
    pub fn client(&self) -> &Client {
        &self.0.client
    }

    /// Every route, to nest in or merge into an axum application. Run [`run_until`](Self::run_until) beside it.
    ///
    /// The application then decides who can connect, so [`Loopback`](crate::Authentication::Loopback) is safe only if
    /// it listens on loopback, and [`Config::max_connections`] does not apply.
    pub fn router(&self) -> Router {
        ROUTES.router(&self.0)
    }

    /// Runs maintenance until `shutdown`. Then it ends streams and waits, and lets what is in flight finish.
    pub async fn run_until(self, shutdown: impl Future<Output = ()>) {
        let app = self.0;
        tokio::select! {
            () = shutdown => {}
            never = app.activity.record(&*app.store) => match never {},
            never = app.client.maintain(|pass| app.metrics.maintained(pass)), if app.config.maintenance => match never {},
        }
        app.closing.cancel();
        app.tasks.close();
        if tokio::time::timeout(app.config.shutdown_grace, app.tasks.wait()).await.is_err() {
            tracing::warn!("the grace period is over with requests still in flight");
        }
    }

    /// Serves until `shutdown`, then stops accepting and drains. The backend is left open.
    pub async fn serve(self, listener: Listener, shutdown: impl Future<Output = ()>) -> Result<()> {
        self.0.config.check_address(listener.address())?;
        let (app, router) = (self.0.clone(), self.router().fallback(web::unknown_path));
        let accept_until_shutdown = async {
            tokio::select! {
                () = listener.accept(&app, router) => {}
                () = shutdown => {}
            }
        };
        self.run_until(accept_until_shutdown).await;
        Ok(())
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("client", &self.0.client).field("config", &self.0.config).finish()
    }
}
