//! Certificates as people make them by hand with `openssl`.

use std::{path::Path, process::Command, sync::Arc};

use rustls::{
    ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    sign::{CertifiedKey, SingleCertAndKey},
};
use tokio::net::{TcpListener, TcpStream};

use crate::servers::*;

fn openssl(folder: &Path, line: &str) {
    let output = Command::new("openssl").current_dir(folder).args(line.split_whitespace()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

/// Ends TLS in front of `server` with the certificate `NAME.pem`, and returns the URL.
async fn showing(server: &Server, name: &str) -> String {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let key = provider.key_provider.load_private_key(PrivateKeyDer::from_pem_file(server.dir().join("key")).unwrap());
    let certificate = CertificateDer::from_pem_file(server.dir().join(format!("{name}.pem"))).unwrap();
    // Built by hand, since rustls's own constructors refuse a version 1 certificate.
    let shown = Arc::new(SingleCertAndKey::from(CertifiedKey::new(vec![certificate], key.unwrap())));
    let config = ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions().unwrap();
    let acceptor = tokio_rustls::TlsAcceptor::from(Arc::new(config.with_no_client_auth().with_cert_resolver(shown)));
    let (listener, store) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), server.address());
    let url = format!("valkeys://{}", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let (client, store) = (acceptor.accept(client), TcpStream::connect(store.clone()));
            tokio::spawn(async { tokio::io::copy_bidirectional(&mut client.await?, &mut store.await?).await });
        }
    });
    url
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_self_signed_certificate_works_as_its_own_ca_file_and_other_handmade_ones_say_what_to_do() {
    let server = Server::valkey(Options::new()).unwrap();
    let folder = server.dir();
    std::fs::write(folder.join("cnf"), "[req]\ndistinguished_name = name\n[name]\n").unwrap();
    openssl(folder, "genpkey -algorithm ec -pkeyopt ec_paramgen_curve:P-256 -out key");
    let request = "req -config cnf -new -key key -subj /CN=127.0.0.1";
    let authority = format!("{request} -x509 -addext basicConstraints=critical,CA:TRUE");
    let named = "-addext subjectAltName=IP:127.0.0.1";
    openssl(folder, &format!("{authority} {named} -out own.pem"));
    openssl(folder, &format!("{authority} {named} -out other.pem"));
    openssl(folder, &format!("{authority} -out nameless.pem"));
    // OpenSSL makes version 1 certificates only before 3.2, so this one is made by changing the version field.
    openssl(folder, &format!("{authority} -outform der -out der"));
    let mut der = std::fs::read(folder.join("der")).unwrap();
    let version = der.windows(5).position(|field| field == [0xa0, 3, 2, 1, 2]).unwrap();
    der[version + 4] = 0;
    std::fs::write(folder.join("der"), der).unwrap();
    openssl(folder, "base64 -in der -out base64");
    let body = std::fs::read_to_string(folder.join("base64")).unwrap();
    let pem = format!("-----BEGIN CERTIFICATE-----\n{body}-----END CERTIFICATE-----\n");
    std::fs::write(folder.join("old.pem"), pem).unwrap();

    let trusting = |url: &str, name| with(url, &format!("ca_file={}/{name}.pem", folder.display()));
    let own = showing(&server, "own").await;
    run_one(&*open(&trusting(&own, "own")).await).await;
    let old_client = format!("cert_file={0}/old.pem&key_file={0}/key", folder.display());
    for (url, words) in [
        (own.clone(), "with ca_file"),
        (trusting(&own, "other"), "name that very certificate"),
        (with(&trusting(&own, "own"), "tls_name=other.test"), "as tls_name"),
        (trusting(&showing(&server, "nameless").await, "nameless"), "has no subjectAltName"),
        (trusting(&showing(&server, "old").await, "own"), "has version 1"),
        (with(&trusting(&own, "own"), &old_client), "issue it again as version 3"),
    ] {
        assert_says(&refusal(&url).await, "configuration", words);
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_ca_file_takes_the_place_of_the_systems_authorities() {
    const URL: &str = "FF_VALKEY_TEST_TLS_URL";
    const OTHER_CA: &str = "FF_VALKEY_TEST_OTHER_CA";
    if let (Ok(url), Ok(other)) = (std::env::var(URL), std::env::var(OTHER_CA)) {
        open(&url).await;
        return assert_says(&refusal(&with(&url, &format!("ca_file={other}"))).await, "configuration", "TLS handshake");
    }
    let [server, other] = [(); 2].map(|()| Server::valkey(Options::new().tls()).unwrap());
    // A copy of this test runs with the server's authority as one of the system's.
    let mut copy = Command::new(std::env::current_exe().unwrap());
    copy.args(["a_ca_file_takes_the_place", "--ignored"]).env("SSL_CERT_FILE", server.ca_file());
    let output = copy.env(URL, server.url()).env(OTHER_CA, other.ca_file()).output().unwrap();
    let said = String::from_utf8_lossy(&output.stdout);
    assert!(said.contains(" 1 passed"), "{said}");
}
