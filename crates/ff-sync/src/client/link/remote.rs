//! A server's URL, and the way to a WebSocket on it.

use std::{sync::Arc, time::Duration};

use ff_core::{EngineError, Result, StoreUrl, limits, with_tls_remedy};
use rustls::{
    ClientConfig, RootCertStore,
    pki_types::{CertificateDer, ServerName, pem::PemObject},
};
use tokio::net::TcpStream;
use tokio_rustls::{TlsConnector, client::TlsStream};
use tokio_tungstenite::{WebSocketStream, client_async_with_config, tungstenite::protocol::WebSocketConfig};
use tokio_util::either::Either;

use super::broken;
use crate::wire::{BODY_BYTES, HEADER_BYTES, Token};

pub(super) type WebSocket = WebSocketStream<Either<TcpStream, Box<TlsStream<TcpStream>>>>;

pub(super) struct Remote {
    pub(super) url: StoreUrl,
    pub(super) token: Token,
    /// How long the server may take to connect, or stay silent.
    pub(super) timeout: Duration,
    tls: Option<TlsConnector>,
}

impl Remote {
    pub(super) fn parse(url: &str) -> Result<Self> {
        let refuse = |problem| Err(EngineError::invalid(problem));
        if !["http://", "https://"].iter().any(|scheme| url.starts_with(scheme)) {
            return refuse("syncing needs the URL of an ff-server, which starts with http:// or https://");
        }
        let mut url = StoreUrl::parse(url)?;
        let token: String = url.take("token")?.or_else(|| std::env::var("FF_TOKEN").ok()).unwrap_or_default();
        let (ca_file, timeout_ms): (Option<String>, _) =
            (url.take("ca_file")?, url.take("timeout_ms")?.unwrap_or(30_000));
        limits::check_duration("the URL's option timeout_ms", timeout_ms, 1)?;
        let rest = url.expose();
        if rest.query_pairs().count() > 0 || !rest.username().is_empty() || rest.password().is_some() {
            return refuse("a server's URL has no user or password, and no options but token, ca_file and timeout_ms");
        }
        let tls = match (rest.scheme(), ca_file) {
            ("https", ca_file) => Some(connector(ca_file.as_deref())?),
            (_, Some(_)) => return refuse("ca_file goes with https:// only"),
            (_, None) => None,
        };
        Ok(Self { url, token: Token(token), timeout: Duration::from_millis(timeout_ms), tls })
    }

    pub(super) async fn within<T>(&self, op: &'static str, waiting: impl Future<Output = T>) -> Result<T> {
        tokio::time::timeout(self.timeout, waiting)
            .await
            .map_err(|_| EngineError::Timeout { op, elapsed: self.timeout })
    }

    /// Any failure is worth another try: a hotel's login page answers like a wrong server.
    pub(super) async fn dial(&self) -> Result<WebSocket> {
        let dialled = self.within("connecting", self.try_dial()).await?;
        dialled.map_err(|error| broken(format!("cannot connect to {}: {}", self.url, with_tls_remedy(error))))
    }

    async fn try_dial(&self) -> Result<WebSocket, Box<dyn std::error::Error + Send + Sync>> {
        let url = self.url.expose();
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        let tcp = TcpStream::connect((host, url.port_or_known_default().unwrap_or_default())).await?;
        tcp.set_nodelay(true)?;
        let transport = match &self.tls {
            Some(tls) => Either::Right(Box::new(tls.connect(ServerName::try_from(host.to_owned())?, tcp).await?)),
            None => Either::Left(tcp),
        };
        let address = format!("{}{}/v1/sync", self.url, url.path().trim_end_matches('/')).replacen("http", "ws", 1);
        let longest = Some(HEADER_BYTES + BODY_BYTES);
        let config = WebSocketConfig::default().max_frame_size(longest).max_message_size(longest);
        Ok(client_async_with_config(address, transport, Some(config)).await?.0)
    }
}

fn connector(ca_file: Option<&str>) -> Result<TlsConnector> {
    let unusable = |problem: &dyn std::fmt::Display| {
        EngineError::configuration(format!("cannot use the ca_file {}: {problem}", ca_file.unwrap_or_default()))
    };
    let trusted = match ca_file {
        Some(file) => {
            CertificateDer::pem_file_iter(file).and_then(Iterator::collect).map_err(|error| unusable(&error))?
        }
        None => rustls_native_certs::load_native_certs().certs,
    };
    let mut roots = RootCertStore::empty();
    if roots.add_parsable_certificates(trusted).0 == 0 && ca_file.is_some() {
        return Err(unusable(&"it holds no PEM certificate"));
    }
    let builder = ClientConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().map_err(EngineError::configuration)?;
    Ok(Arc::new(builder.with_root_certificates(roots).with_no_client_auth()).into())
}
