//! Judging a server's certificate as libpq does.
//!
//! rustls judges every ordinary chain. Postgres's manual also makes three things that rustls refuses: a self-signed
//! certificate that is its own authority, a version 1 certificate, and a host that is named only in the subject.

use std::{io, net::IpAddr, sync::Arc};

use ff_core::EngineError;
use rustls::{
    CertificateError, DigitallySignedStruct, Error, OtherError, RootCertStore, SignatureScheme,
    client::{
        VerifierBuilderError, WebPkiServerVerifier,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    },
    crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms},
    pki_types::{CertificateDer, CertificateRevocationListDer, ServerName, SignatureVerificationAlgorithm, UnixTime},
};

use super::certificate::{Certificate, split_key};

#[derive(Debug)]
pub(super) struct Verifier {
    /// `None` accepts any certificate.
    pub trust: Option<Trust>,
    pub algorithms: WebPkiSupportedAlgorithms,
}

#[derive(Debug)]
pub(super) struct Trust {
    chains: Arc<WebPkiServerVerifier>,
    roots: Arc<RootCertStore>,
    /// The certificates in `sslrootcert`.
    listed: Vec<CertificateDer<'static>>,
    checks_revocation: bool,
    checks_name: bool,
}

impl Trust {
    pub fn new(
        roots: Arc<RootCertStore>,
        listed: Vec<CertificateDer<'static>>,
        revocations: Vec<CertificateRevocationListDer<'static>>,
        checks_name: bool,
        provider: Arc<CryptoProvider>,
    ) -> ff_core::Result<Self> {
        let checks_revocation = !revocations.is_empty();
        let builder = WebPkiServerVerifier::builder_with_provider(Arc::clone(&roots), provider);
        let chains = builder.with_crls(revocations).enforce_revocation_expiration().build().map_err(|error| {
            EngineError::configuration(match error {
                VerifierBuilderError::InvalidCrl(why) => format!("sslcrl must hold version 2 lists: {why:?}"),
                _ => "there is no authority to check a certificate against; name its file in sslrootcert".to_owned(),
            })
        })?;
        Ok(Self { chains, roots, listed, checks_revocation, checks_name })
    }

    /// A version 1 certificate has no extensions, so its issuer's signature and its dates are all there is to check.
    fn issued_directly(&self, certificate: &Certificate<'_>, algorithms: &WebPkiSupportedAlgorithms) -> bool {
        let fitting = algorithms.all.iter().filter(|algorithm| *algorithm.signature_alg_id() == *certificate.algorithm);
        let fitting: Vec<_> = fitting.copied().collect();
        self.roots.roots.iter().any(|root| {
            *root.subject == *certificate.issuer
                && root.name_constraints.is_none()
                && is_signed(&root.subject_public_key_info, &fitting, certificate.signed, certificate.signature)
        })
    }

    /// Whether an authority in the chain may restrict host names. rustls checks such constraints only against
    /// alternative names, so a host name in the subject must not be trusted then.
    fn may_constrain(&self, certificate: &Certificate<'_>, intermediates: &[CertificateDer<'_>]) -> bool {
        let mut issuers = vec![certificate.issuer];
        for der in intermediates {
            match Certificate::parse(der) {
                Ok(intermediate) if !intermediate.constrains_names() => issuers.push(intermediate.issuer),
                _ => return true,
            }
        }
        self.roots.roots.iter().any(|root| root.name_constraints.is_some() && issuers.contains(&&*root.subject))
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(trust) = &self.trust else { return Ok(ServerCertVerified::assertion()) };
        let refusal = match trust.chains.verify_server_cert(der, intermediates, host, ocsp, now) {
            Ok(verified) => return Ok(verified),
            Err(Error::InvalidCertificate(refusal)) => refusal,
            Err(error) => return Err(error),
        };
        let certificate = Certificate::parse(der).map_err(|_| CertificateError::BadEncoding)?;
        // rustls checks the host name last, so an error about the name means that the chain itself is valid.
        if !matches!(refusal, CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. }) {
            let is_own_root = certificate.issuer == certificate.subject && trust.listed.contains(der);
            let is_issued = || certificate.is_version_1 && trust.issued_directly(&certificate, &self.algorithms);
            if trust.checks_revocation || !(is_own_root || is_issued()) {
                return Err(advise(refusal, &certificate));
            }
            if !(certificate.not_before..=certificate.not_after).contains(&now.as_secs()) {
                return Err(refuse("has expired, or is not valid yet; renew it".to_owned()));
            }
        }
        let host = host.to_str();
        if trust.checks_name && !names(&certificate, &host, !trust.may_constrain(&certificate, intermediates)) {
            return Err(refuse(format!(
                "is not for {host}; connect by a name that it has, or use sslmode=verify-ca with its authority in \
                 sslrootcert"
            )));
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.verify_version_1(message, der, signed)
            .unwrap_or_else(|| crypto::verify_tls12_signature(message, der, signed, &self.algorithms))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.verify_version_1(message, der, signed)
            .unwrap_or_else(|| crypto::verify_tls13_signature(message, der, signed, &self.algorithms))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

impl Verifier {
    /// Checks that the server holds the key of its certificate. `None` if that is of a later version.
    fn verify_version_1(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Option<Result<HandshakeSignatureValid, Error>> {
        let certificate = Certificate::parse(der).ok().filter(|certificate| certificate.is_version_1)?;
        let mut fitting = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        let valid = fitting.any(|(_, fitting)| is_signed(certificate.public_key, fitting, message, signed.signature()));
        Some(if valid { Ok(HandshakeSignatureValid::assertion()) } else { Err(CertificateError::BadSignature.into()) })
    }
}

fn is_signed(key: &[u8], by: &[&dyn SignatureVerificationAlgorithm], message: &[u8], signature: &[u8]) -> bool {
    split_key(key).is_ok_and(|(kind, key)| {
        let mut fitting = by.iter().filter(|algorithm| *algorithm.public_key_alg_id() == *kind);
        fitting.any(|algorithm| algorithm.verify_signature(key, message, signature).is_ok())
    })
}

/// libpq's rule: the common name counts only if there is no alternative name of the host's kind.
fn names(certificate: &Certificate<'_>, host: &str, subject_counts: bool) -> bool {
    let (Ok(hosts), Ok(addresses)) = (certificate.alternative_names(2), certificate.alternative_names(7)) else {
        return false;
    };
    let address = host.parse().ok().map(|address| match address {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => address.octets().to_vec(),
    });
    let matches = |name: &[u8]| match (name.strip_prefix(b"*."), host.split_once('.')) {
        (Some(domain), Some((_, rest))) => address.is_none() && domain.eq_ignore_ascii_case(rest.as_bytes()),
        _ => name.eq_ignore_ascii_case(host.as_bytes()),
    };
    let of_its_kind = if address.is_some() { &addresses } else { &hosts };
    hosts.iter().any(|name| matches(name))
        || address.as_ref().is_some_and(|address| addresses.contains(&&address[..]))
        || (subject_counts && of_its_kind.is_empty() && certificate.common_name().is_some_and(matches))
}

fn advise(refusal: CertificateError, certificate: &Certificate<'_>) -> Error {
    const REISSUE: &str = "issue it again with `basicConstraints=CA:FALSE` and a `subjectAltName`";
    refuse(match refusal {
        CertificateError::UnknownIssuer | CertificateError::BadSignature => {
            "is not from a trusted authority; name that authority's file in sslrootcert".to_owned()
        }
        CertificateError::Other(_) if certificate.issuer == certificate.subject => {
            "is self-signed; name a copy of it in sslrootcert, with no sslcrl".to_owned()
        }
        _ if certificate.is_version_1 => format!(
            "is of version 1, which needs the authority that signed it in sslrootcert, even an intermediate one, and \
             no sslcrl; or {REISSUE}"
        ),
        CertificateError::Other(why) => format!("cannot serve as a server's ({why}); {REISSUE}"),
        refusal => return refusal.into(),
    })
}

fn refuse(why: String) -> Error {
    Error::Other(OtherError(Arc::new(io::Error::other(format!("the server's certificate {why}")))))
}
