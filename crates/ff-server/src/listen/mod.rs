//! Accepting connections, within limits that `axum::serve` does not have.

mod idle;
mod tls;
mod write_timeout;

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::{rt::TokioIo, service::TowerToHyperService};
use tokio::{
    net::{TcpListener, TcpSocket, TcpStream},
    sync::Semaphore,
    time,
};
use tokio_util::either::Either;

pub use self::tls::Tls;
use self::{idle::HeadTimer, write_timeout::WriteTimeout};
use crate::app::App;

/// A bound address, with or without TLS.
#[derive(Debug)]
pub struct Listener {
    tcp: TcpListener,
    address: SocketAddr,
    tls: Option<Tls>,
}

impl Listener {
    /// Binds `address`. Port 0 takes a free one. Must be called within a Tokio runtime.
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        // A fleet of workers reconnects all at once after a restart.
        let tcp = socket.listen(4096)?;
        Ok(Self { address: tcp.local_addr()?, tcp, tls: None })
    }

    /// Speaks TLS on every connection.
    #[must_use]
    pub fn tls(self, tls: Tls) -> Self {
        Self { tls: Some(tls), ..self }
    }

    /// The bound address.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The URL of a server on it.
    pub fn url(&self) -> String {
        format!("{}://{}", if self.tls.is_some() { "https" } else { "http" }, self.address)
    }

    /// Serves each connection in a task of the app's. It ends only by being dropped.
    pub(crate) async fn accept(self, app: &Arc<App>, router: Router) {
        let room = Arc::new(Semaphore::new(app.config.max_connections.min(Semaphore::MAX_PERMITS)));
        while let Ok(place) = room.clone().acquire_owned().await {
            match self.tcp.accept().await {
                Ok((socket, _)) => {
                    let connection = connect(app.clone(), router.clone(), socket, self.tls.clone());
                    app.tasks.spawn(async move {
                        if let Err(error) = connection.await {
                            tracing::debug!(%error, "a connection ended");
                        }
                        drop(place);
                    });
                }
                Err(error) => {
                    // The usual cause is the limit on open files, so wait for connections to close.
                    tracing::warn!(%error, "cannot accept a connection");
                    time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
    }
}

async fn connect(app: Arc<App>, router: Router, socket: TcpStream, tls: Option<Tls>) -> io::Result<()> {
    let timeout = app.config.client_timeout;
    socket.set_nodelay(true)?;
    let socket = WriteTimeout::new(socket, timeout);
    let timer = HeadTimer::new(app.config.idle_time(), socket.received.clone());
    let transport = match tls {
        Some(tls) => {
            match app.closing.run_until_cancelled(time::timeout(timeout, tls.acceptor().accept(socket))).await {
                Some(handshake) => Either::Left(Box::new(handshake??)),
                None => return Ok(()),
            }
        }
        None => Either::Right(socket),
    };
    let connection = http1::Builder::new()
        .timer(timer)
        .header_read_timeout(timeout)
        .serve_connection(TokioIo::new(transport), TowerToHyperService::new(router))
        .with_upgrades();
    let mut connection = std::pin::pin!(connection);
    if let Some(ended) = app.closing.run_until_cancelled(connection.as_mut()).await {
        return ended.map_err(io::Error::other);
    }
    connection.as_mut().graceful_shutdown();
    time::timeout(app.config.shutdown_grace, connection).await?.map_err(io::Error::other)
}
