//! A relay that ends TLS in front of a plain server.

use std::io;
use std::net::Ipv4Addr;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio::io::{AsyncReadExt, AsyncWriteExt, copy_bidirectional};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};
use tokio_rustls::TlsAcceptor;

use crate::output_of;

/// What a Postgres client sends in the clear to ask for TLS: a length of 8 and the code 80877103.
const POSTGRES_TLS_REQUEST: u64 = 8 << 32 | 80_877_103;

const EXTENSIONS: &str = "[req]\ndistinguished_name = name\n[name]\n\
    [ca]\nbasicConstraints = critical,CA:TRUE\nkeyUsage = keyCertSign\n\
    [server]\nsubjectAltName = DNS:localhost,IP:127.0.0.1\nextendedKeyUsage = serverAuth\n\
    [client]\nextendedKeyUsage = clientAuth\n";

pub(crate) struct TlsFront {
    pub(crate) port: u16,
    runtime: Option<Runtime>,
}

impl TlsFront {
    pub(crate) fn start(dir: &Path, store_port: u16, is_postgres: bool, checks_clients: bool) -> io::Result<Self> {
        let acceptor = TlsAcceptor::from(Arc::new(issue_certificates(dir, checks_clients)?));
        let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        listener.set_nonblocking(true)?;
        let port = listener.local_addr()?.port();
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_io().build()?;
        let listener = {
            let _context = runtime.enter();
            TcpListener::from_std(listener)?
        };
        runtime.spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(relay(client, acceptor.clone(), store_port, is_postgres));
            }
        });
        Ok(Self { port, runtime: Some(runtime) })
    }
}

impl Drop for TlsFront {
    fn drop(&mut self) {
        // Dropping a runtime blocks, which panics inside an async test.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

async fn relay(mut client: TcpStream, acceptor: TlsAcceptor, store_port: u16, is_postgres: bool) -> io::Result<()> {
    client.set_nodelay(true)?;
    if is_postgres {
        if client.read_u64().await? != POSTGRES_TLS_REQUEST {
            return Ok(());
        }
        client.write_all(b"S").await?;
    }
    let mut client = acceptor.accept(client).await?;
    let mut store = TcpStream::connect((Ipv4Addr::LOCALHOST, store_port)).await?;
    store.set_nodelay(true)?;
    copy_bidirectional(&mut client, &mut store).await.map(drop)
}

/// Writes `ca.pem`, and the `.pem` and `.key` files of the `server` and `client` that it vouches for.
fn issue_certificates(dir: &Path, checks_clients: bool) -> io::Result<ServerConfig> {
    std::fs::write(dir.join("openssl.cnf"), EXTENSIONS)?;
    let openssl = |line: String| output_of(Command::new("openssl").current_dir(dir).args(line.split(' ')));
    let new_key = "req -config openssl.cnf -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256";
    openssl(format!("{new_key} -x509 -days 30 -extensions ca -subj /CN=test-authority -keyout ca.key -out ca.pem"))?;
    for (serial, side) in [(2, "server"), (3, "client")] {
        openssl(format!("{new_key} -subj /CN=localhost -keyout {side}.key -out {side}.csr"))?;
        openssl(format!(
            "x509 -req -in {side}.csr -CA ca.pem -CAkey ca.key -set_serial {serial} -days 30 -sha256 \
             -extfile openssl.cnf -extensions {side} -out {side}.pem"
        ))?;
    }
    let certificate = |file| CertificateDer::from_pem_file(dir.join(file)).map_err(io::Error::other);
    let key = PrivateKeyDer::from_pem_file(dir.join("server.key")).map_err(io::Error::other)?;
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let mut clients = WebPkiClientVerifier::no_client_auth();
    if checks_clients {
        let mut roots = RootCertStore::empty();
        roots.add(certificate("ca.pem")?).map_err(io::Error::other)?;
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
        clients = verifier.build().map_err(io::Error::other)?;
    }
    let chain = vec![certificate("server.pem")?];
    ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_client_cert_verifier(clients).with_single_cert(chain, key))
        .map_err(io::Error::other)
}
