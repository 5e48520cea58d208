//! Certificates and keys, from the files that a URL names.

use std::{
    fmt::Display,
    path::{Path, PathBuf},
    sync::Arc,
};

use ff_core::{EngineError, Result};
use fred::types::config::TlsConfig;
use rustls::{
    ClientConfig, RootCertStore,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};

#[derive(Default, PartialEq)]
pub(crate) struct TlsOptions {
    /// The only authorities to trust. Without it, the system's are.
    pub ca_file: Option<PathBuf>,
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
}

impl TlsOptions {
    pub fn load(&self) -> Result<TlsConfig> {
        let mut roots = RootCertStore::empty();
        match &self.ca_file {
            Some(path) => {
                if roots.add_parsable_certificates(read_pem::<CertificateDer>("ca_file", path, "certificate")?).0 == 0 {
                    return Err(unusable("ca_file", path, "its certificates are damaged"));
                }
            }
            None => drop(roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs)),
        }
        #[allow(deprecated, reason = "ring is the provider that the whole workspace builds with")]
        let builder = ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
        let builder = builder.with_safe_default_protocol_versions().map_err(EngineError::configuration)?;
        let builder = builder.with_root_certificates(roots);
        match (&self.cert_file, &self.key_file) {
            (None, None) => Ok(builder.with_no_client_auth().into()),
            (Some(cert_file), Some(key_file)) => {
                let chain = read_pem("cert_file", cert_file, "certificate")?;
                let key = read_pem::<PrivateKeyDer>("key_file", key_file, "key that is not encrypted")?.swap_remove(0);
                let config = builder.with_client_auth_cert(chain, key);
                config.map(Into::into).map_err(|error| unusable("key_file", key_file, error))
            }
            _ => Err(EngineError::invalid("cert_file and key_file go together")),
        }
    }
}

/// At least one item. The parser's own errors are not shown, because they quote the file.
fn read_pem<T: PemObject>(option: &str, path: &Path, what: &str) -> Result<Vec<T>> {
    let text = std::fs::read(path).map_err(|error| unusable(option, path, error))?;
    let items = T::pem_slice_iter(text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&text)).collect::<Result<Vec<_>, _>>();
    let items = items.ok().filter(|items| !items.is_empty());
    items.ok_or_else(|| unusable(option, path, format!("it holds no PEM {what}, as plain ASCII text")))
}

fn unusable(option: &str, path: &Path, why: impl Display) -> EngineError {
    EngineError::configuration(format!("cannot use {option} {}: {why}", path.display()))
}
