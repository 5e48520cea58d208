//! Saying what to do about a failed TLS handshake with `ff-server`.

/// Each is a part of a message from rustls, which has no public type for most of these causes, and its remedy.
const REMEDIES: [(&str, &str); 7] = [
    (
        "UnsupportedCertVersion",
        "the certificate is X.509 version 1; issue it again with a subjectAltName, which makes it version 3",
    ),
    (
        "CaUsedAsEndEntity",
        "the server's certificate is marked as an authority, as self-signed ones often are; make it again with \
         `-addext basicConstraints=critical,CA:FALSE` and a subjectAltName, and name it in the URL's option ca_file",
    ),
    ("UnknownIssuer", "name the PEM file of its authority, or a self-signed certificate, in the URL's option ca_file"),
    ("BadSignature", "check that the URL's option ca_file names the authority that signed it"),
    ("not valid for name", "use a host that its subjectAltName lists, or issue it again with this one there"),
    ("certificate expired", "renew the server's certificate, or correct this machine's clock"),
    ("InvalidContentType", "the server does not speak TLS on this port; try http://"),
];

/// The error's message, followed by its remedy if it is a known TLS failure.
pub fn with_tls_remedy(error: impl std::fmt::Display) -> String {
    let message = error.to_string();
    match REMEDIES.iter().find(|(cause, _)| message.contains(cause)) {
        Some((_, remedy)) => format!("{message}: {remedy}"),
        None => message,
    }
}
