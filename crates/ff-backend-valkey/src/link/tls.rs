//! Certificates and keys, from the files that a URL names.

use std::{
    fmt::Display,
    path::{Path, PathBuf},
    sync::Arc,
};

use ff_core::{EngineError, Result};
use fred::types::config::TlsConfig;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        WebPkiServerVerifier,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_name,
    },
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime, pem::PemObject},
    server::ParsedCertificate,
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
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let builder = ClientConfig::builder_with_provider(Arc::clone(&provider));
        let builder = builder.with_safe_default_protocol_versions().map_err(EngineError::configuration)?;
        let mut roots = RootCertStore::empty();
        let builder = match &self.ca_file {
            Some(path) => {
                let trusted = read_pem::<CertificateDer>("ca_file", path, "certificate")?;
                roots.add_parsable_certificates(trusted.iter().cloned());
                let usual = WebPkiServerVerifier::builder_with_provider(roots.into(), provider).build();
                let usual = usual.map_err(|_| unusable("ca_file", path, "its certificates are damaged"))?;
                builder.dangerous().with_custom_certificate_verifier(Arc::new(FileVerifier { trusted, usual }))
            }
            None => {
                roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
                builder.with_root_certificates(roots)
            }
        };
        match (&self.cert_file, &self.key_file) {
            (None, None) => Ok(builder.with_no_client_auth().into()),
            (Some(cert_file), Some(key_file)) => {
                let chain = read_pem::<CertificateDer>("cert_file", cert_file, "certificate")?;
                if chain.first().map(ParsedCertificate::try_from).is_some_and(|parsed| parsed.is_err()) {
                    let why = "it is damaged or has version 1; issue it again as version 3, as `openssl x509 -req -extfile` does";
                    return Err(unusable("cert_file", cert_file, why));
                }
                let key = read_pem::<PrivateKeyDer>("key_file", key_file, "key that is not encrypted")?.swap_remove(0);
                let config = builder.with_client_auth_cert(chain, key);
                config.map(Into::into).map_err(|error| unusable("key_file", key_file, error))
            }
            _ => Err(EngineError::invalid("cert_file and key_file go together")),
        }
    }
}

/// The usual checks, and one more certificate that passes: a self-signed one that is itself in `ca_file`.
///
/// `openssl req -x509` marks what it makes as an authority, and rustls alone lets no server show an authority's.
#[derive(Debug)]
struct FileVerifier {
    trusted: Vec<CertificateDer<'static>>,
    usual: Arc<WebPkiServerVerifier>,
}

impl ServerCertVerifier for FileVerifier {
    fn verify_server_cert(
        &self,
        shown: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match self.usual.verify_server_cert(shown, intermediates, name, ocsp_response, now) {
            // The dates are checked before this error arises, and the name would have been checked after it.
            Err(Error::InvalidCertificate(CertificateError::Other(why)))
                if format!("{why:?}").contains("CaUsedAsEndEntity") && self.trusted.iter().any(|one| one == shown) =>
            {
                verify_server_name(&ParsedCertificate::try_from(shown)?, name).map(|()| ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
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
