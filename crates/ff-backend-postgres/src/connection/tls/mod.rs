//! The URL's `ssl` options, and the handshake that honours them.

mod certificate;
mod verifier;

use std::{
    fmt::Display,
    fs,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use ff_core::{EngineError, Result};
use rustls::{
    ClientConfig, RootCertStore, SignatureScheme, SupportedProtocolVersion,
    client::ResolvesClientCert,
    crypto::CryptoProvider,
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, pem::PemObject},
    sign::CertifiedKey,
    version::{TLS12, TLS13},
};
use sqlx::postgres::PgSslMode;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_rustls::TlsConnector;

use self::{
    certificate::Certificate,
    verifier::{Trust, Verifier},
};
use super::{Encryption, socket::Stream};
use crate::{
    config::{Parameters, at_home, invalid},
    error::{Fault, transport},
};

/// A length of 8, and the code that asks for TLS.
const TLS_REQUEST: u64 = 8 << 32 | 80_877_103;
const ALPN: &[u8] = b"postgresql";

const MODES: [(&str, PgSslMode); 6] = [
    ("disable", PgSslMode::Disable),
    ("allow", PgSslMode::Allow),
    ("prefer", PgSslMode::Prefer),
    ("require", PgSslMode::Require),
    ("verify-ca", PgSslMode::VerifyCa),
    ("verify-full", PgSslMode::VerifyFull),
];
const VERSIONS: [(&str, u8); 4] = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];

enum Roots {
    None,
    System(Arc<RootCertStore>),
    File(String),
}

/// Files are read for each connection, so that renewed certificates need no restart.
pub(super) struct Tls {
    pub mode: PgSslMode,
    roots: Roots,
    revocations: Option<String>,
    /// The client's certificate and key.
    identity: Option<(String, String)>,
    identity_required: bool,
    direct: bool,
    sni: bool,
    versions: Vec<&'static SupportedProtocolVersion>,
}

/// A connection that is ready for logging in.
pub(super) struct Channel {
    pub stream: Box<dyn Stream>,
    /// The hash of the server's certificate that channel binding uses.
    pub end_point: Option<Vec<u8>>,
    identity_missed: bool,
}

impl Tls {
    pub fn take(url: &mut Parameters) -> Result<Self> {
        let usual = |name| Some(at_home(&format!(".postgresql/{name}"))?.to_str()?.to_owned());
        let root = url.text("sslrootcert").or_else(|| usual("root.crt"));
        let system = root.as_deref() == Some("system");
        let mode = url.choose("sslmode", &MODES)?;
        let mode = mode.unwrap_or(if system { PgSslMode::VerifyFull } else { PgSslMode::Prefer });
        let roots = match (root, mode) {
            (Some(_), PgSslMode::VerifyFull) if system => Roots::System(system_roots()),
            (Some(_), _) if system => return Err(invalid("sslrootcert", "system needs sslmode=verify-full")),
            (Some(file), _) => Roots::File(file),
            (None, PgSslMode::VerifyCa | PgSslMode::VerifyFull) => Roots::System(system_roots()),
            (None, _) => Roots::None,
        };
        let revocations = match (url.text("sslcrl"), &roots) {
            (Some(_), Roots::None) => return Err(invalid("sslcrl", "it needs sslrootcert too")),
            (None, Roots::File(_)) => usual("root.crl"),
            (named, _) => named,
        };
        let direct = url.choose("sslnegotiation", &[("postgres", false), ("direct", true)])?.unwrap_or(false);
        if direct && matches!(mode, PgSslMode::Disable | PgSslMode::Allow | PgSslMode::Prefer) {
            return Err(invalid("sslnegotiation", "direct needs sslmode=require, verify-ca or verify-full"));
        }
        let shown = url.choose("sslcertmode", &[("disable", None), ("allow", Some(false)), ("require", Some(true))])?;
        let shown = shown.unwrap_or(Some(false));
        let identity = match (url.text("sslcert").or_else(|| usual("postgresql.crt")), url.text("sslkey")) {
            (Some(certificate), key) if shown.is_some() => {
                let key = key.or_else(|| usual("postgresql.key"));
                Some((certificate, key.ok_or_else(|| invalid("sslcert", "it needs sslkey too"))?))
            }
            (None, Some(_)) if shown.is_some() => return Err(invalid("sslkey", "it needs sslcert too")),
            _ => None,
        };
        let lowest = url.choose("ssl_min_protocol_version", &VERSIONS)?.unwrap_or(0);
        let range = lowest..=url.choose("ssl_max_protocol_version", &VERSIONS)?.unwrap_or(3);
        let versions = [(2, &TLS12), (3, &TLS13)].into_iter().filter(|(minor, _)| range.contains(minor));
        let versions: Vec<_> = versions.map(|(_, version)| version).collect();
        if versions.is_empty() {
            return Err(invalid("ssl_max_protocol_version", "use TLSv1.2 or TLSv1.3, and no less than the minimum"));
        }
        let (identity_required, sni) = (shown == Some(true), url.flag("sslsni")?.unwrap_or(true));
        let tls = Self { mode, roots, revocations, identity, identity_required, direct, sni, versions };
        if !matches!(mode, PgSslMode::Disable) && !tls.is_default() {
            tls.configure()?;
        }
        Ok(tls)
    }

    /// Whether it asks for nothing but encryption, or for none.
    pub fn is_default(&self) -> bool {
        let unchecked = matches!(self.roots, Roots::None) && self.identity.is_none();
        let usual = !self.direct && self.sni && self.versions.len() == 2;
        !self.identity_required && (matches!(self.mode, PgSslMode::Disable) || (unchecked && usual))
    }

    pub async fn negotiate(&self, mut stream: Box<dyn Stream>, host: &str, wish: Encryption) -> Result<Channel, Fault> {
        let plain = |stream| Ok(Channel { stream, end_point: None, identity_missed: self.identity_required });
        if wish == Encryption::Off {
            return plain(stream);
        }
        if !self.direct {
            stream.write_u64(TLS_REQUEST).await?;
            // One byte only: whatever follows it is unauthenticated, and must go to the handshake.
            match stream.read_u8().await? {
                b'S' => {}
                b'N' if wish == Encryption::IfOffered => return plain(stream),
                b'N' => return Err(failed("the server does not support TLS, which sslmode asks for")),
                _ => return Err(Fault::Lost(transport("the server answered the request for TLS with an error"))),
            }
        }
        let (config, identity) = self.configure()?;
        let name = ServerName::try_from(host.to_owned()).map_err(|_| failed("TLS cannot name this host"))?;
        let stream = match TlsConnector::from(Arc::new(config)).connect(name, stream).await {
            Err(error) if self.direct && error.kind() != std::io::ErrorKind::InvalidData => {
                return Err(Fault::Lost(transport(format!("{error}; {NO_DIRECT_TLS}"))));
            }
            stream => stream?,
        };
        let (_, session) = stream.get_ref();
        if self.direct && session.alpn_protocol() != Some(ALPN) {
            return Err(failed(NO_DIRECT_TLS));
        }
        let shown = session.peer_certificates().and_then(<[_]>::first);
        let end_point = shown.and_then(|der| Certificate::parse(der).ok()?.end_point());
        let identity_missed = self.identity_required && !identity.shown.load(Ordering::Relaxed);
        Ok(Channel { stream: Box::new(stream), end_point, identity_missed })
    }

    fn configure(&self) -> Result<(ClientConfig, Arc<Identity>)> {
        // The provider is named here, because rustls has no default if the application also builds aws-lc.
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let verifier =
            Verifier { trust: self.trust(&provider)?, algorithms: provider.signature_verification_algorithms };
        let key = self.identity.as_ref().map(|(certificate, key)| load_identity(certificate, key, &provider));
        let identity = Arc::new(Identity { key: key.transpose()?, shown: AtomicBool::new(false) });
        let builder = ClientConfig::builder_with_provider(provider).with_protocol_versions(&self.versions);
        let builder = builder.map_err(|error| invalid("ssl_min_protocol_version", error))?;
        let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = builder.with_client_cert_resolver(identity.clone());
        (config.enable_sni, config.alpn_protocols) = (self.sni, vec![ALPN.to_vec()]);
        Ok((config, identity))
    }

    fn trust(&self, provider: &Arc<CryptoProvider>) -> Result<Option<Trust>> {
        let (roots, listed, checks_name) = match &self.roots {
            Roots::None => return Ok(None),
            // Anyone can get a certificate from a public authority, so without the name it would prove nothing.
            Roots::System(roots) => (Arc::clone(roots), Vec::new(), true),
            Roots::File(file) => {
                let (mut roots, listed) = (RootCertStore::empty(), read_pem::<CertificateDer>("sslrootcert", file)?);
                roots.add_parsable_certificates(listed.iter().cloned());
                (Arc::new(roots), listed, matches!(self.mode, PgSslMode::VerifyFull))
            }
        };
        let revocations = self.revocations.as_ref().map_or(Ok(Vec::new()), |file| read_pem("sslcrl", file))?;
        Trust::new(roots, listed, revocations, checks_name, Arc::clone(provider)).map(Some)
    }
}

const NO_DIRECT_TLS: &str = "sslnegotiation=direct needs Postgres 17 or later; otherwise use sslnegotiation=postgres";

impl Channel {
    pub fn check_client_certificate(&self) -> Result<(), Fault> {
        let why = "postgres: sslcertmode=require, but the server asked for no certificate or sslcert names none";
        if self.identity_missed { Err(EngineError::configuration(why).into()) } else { Ok(()) }
    }
}

#[derive(Debug)]
struct Identity {
    key: Option<Arc<CertifiedKey>>,
    shown: AtomicBool,
}

impl ResolvesClientCert for Identity {
    fn resolve(&self, _: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        self.shown.store(self.key.is_some(), Ordering::Relaxed);
        self.key.clone()
    }

    fn has_certs(&self) -> bool {
        self.key.is_some()
    }
}

fn load_identity(certificate: &str, key: &str, provider: &CryptoProvider) -> Result<Arc<CertifiedKey>> {
    let (chain, bytes) = (read_pem("sslcert", certificate)?, read("sslkey", key)?);
    let key = PrivateKeyDer::from_pem_slice(&bytes).ok().or_else(|| PrivateKeyDer::try_from(bytes).ok());
    let key = key.and_then(|key| provider.key_provider.load_private_key(key).ok());
    let why = "it holds no usable key; if the key is encrypted, decrypt it with `openssl pkey`";
    // The constructors that compare the key with the certificate refuse version 1. The server compares them anyway.
    Ok(Arc::new(CertifiedKey::new(chain, key.ok_or_else(|| unreadable("sslkey", why))?)))
}

fn system_roots() -> Arc<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    Arc::new(roots)
}

fn read(option: &str, file: &str) -> Result<Vec<u8>> {
    // sqlx lets a variable such as PGSSLROOTCERT hold the PEM text itself.
    if file.trim_start().starts_with("-----BEGIN") {
        return Ok(file.into());
    }
    fs::read(file).map_err(|error| unreadable(option, error))
}

fn read_pem<T: PemObject>(option: &str, file: &str) -> Result<Vec<T>> {
    let items: Result<Vec<_>, _> = T::pem_slice_iter(&read(option, file)?).collect();
    let why = "it holds nothing of that kind in PEM form; `openssl x509 -inform der` converts a certificate";
    items.ok().filter(|items| !items.is_empty()).ok_or_else(|| unreadable(option, why))
}

fn unreadable(option: &str, why: impl Display) -> EngineError {
    EngineError::configuration(format!("cannot read the file that {option} names: {why}"))
}

fn failed(why: &str) -> Fault {
    Fault::Lost(EngineError::configuration(format!("postgres: {why}")))
}
