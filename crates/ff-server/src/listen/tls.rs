use std::{path::Path, sync::Arc};

use ff_core::{EngineError, Result, with_tls_remedy};
use rustls::{
    ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};
use tokio_rustls::TlsAcceptor;

/// A certificate and its key.
#[derive(Clone, Debug)]
pub struct Tls(Arc<ServerConfig>);

impl Tls {
    /// Reads a certificate chain, the server's own first, and its private key.
    pub fn from_pem_files(chain: impl AsRef<Path>, key: impl AsRef<Path>) -> Result<Self> {
        let (chain, key) = (chain.as_ref(), key.as_ref());
        let certificates: Vec<_> =
            CertificateDer::pem_slice_iter(read(chain)?.as_bytes()).collect::<Result<_, _>>().unwrap_or_default();
        if certificates.is_empty() {
            return Err(EngineError::configuration(format!("{} holds no PEM certificate", chain.display())));
        }
        // The parser's own error may quote a line of the key.
        let private = PrivateKeyDer::from_pem_slice(read(key)?.as_bytes()).map_err(|_| {
            EngineError::configuration(format!("{} holds no unencrypted PEM private key", key.display()))
        })?;
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(certificates, private))
            .map_err(|error| {
                EngineError::configuration(format!(
                    "the TLS certificate and key are unusable: {}",
                    with_tls_remedy(error)
                ))
            })?;
        config.alpn_protocols = vec![b"http/1.1".to_vec()];
        Ok(Self(Arc::new(config)))
    }

    pub(super) fn acceptor(self) -> TlsAcceptor {
        TlsAcceptor::from(self.0)
    }
}

fn read(file: &Path) -> Result<String> {
    let unreadable =
        |error: &dyn std::fmt::Display| EngineError::configuration(format!("cannot read {}: {error}", file.display()));
    let bytes = std::fs::read(file).map_err(|error| unreadable(&error))?;
    Ok(ff_wire::decode_text(&bytes).map_err(|error| unreadable(&error))?.into_owned())
}
