use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use ff_testkit::{Options, Server, Signal};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

const PASSWORD: &str = "p@ss \"word";

fn over_tls(server: &Server, stream: TcpStream) -> impl Read + Write + use<> {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(server.ca_file()).unwrap()).unwrap();
    let config = ClientConfig::builder_with_provider(Arc::new(rustls::crypto::aws_lc_rs::default_provider()))
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    StreamOwned::new(ClientConnection::new(Arc::new(config), "127.0.0.1".try_into().unwrap()).unwrap(), stream)
}

fn exchange<const N: usize>(stream: &mut (impl Read + Write), request: &[u8]) -> [u8; N] {
    stream.write_all(request).unwrap();
    let mut reply = [0; N];
    stream.read_exact(&mut reply).unwrap();
    reply
}

#[test]
#[ignore = "needs Postgres"]
fn postgres_takes_its_options_and_survives_a_crash() {
    let mut server = Server::postgres(Options::new().password(PASSWORD).tls().setting("work_mem", "7MB")).unwrap();
    assert_eq!(server.query(&["SHOW work_mem"]).unwrap(), "7MB");
    server.query(&["CREATE TABLE t AS SELECT 42"]).unwrap();
    server.kill().unwrap();
    assert!(server.query(&["SELECT 1"]).is_err());
    server.restart().unwrap();
    assert_eq!(server.query(&["TABLE t"]).unwrap(), "42");

    let mut stream = TcpStream::connect(("127.0.0.1", server.port())).unwrap();
    assert_eq!(&exchange(&mut stream, b"\0\0\0\x08\x04\xd2\x16\x2f"), b"S");
    let reply: [u8; 22] = exchange(&mut over_tls(&server, stream), b"\0\0\0\x17\0\x03\0\0user\0postgres\0\0");
    assert!(reply.ends_with(b"SCRAM-SHA-256"));
}

#[test]
#[ignore = "needs Valkey"]
fn valkey_takes_its_options_and_survives_a_restart() {
    let mut server = Server::valkey(Options::new().password(PASSWORD).tls().setting("hz", 20)).unwrap();
    assert_eq!(server.url(), format!("valkeys://:p%40ss%20%22word@127.0.0.1:{}", server.port()));
    assert_eq!(server.query(&["CONFIG", "GET", "hz"]).unwrap(), "hz\n20");
    server.query(&["SET", "k", "v"]).unwrap();
    server.signal(Signal::SIGSTOP).unwrap();
    server.restart().unwrap();
    assert_eq!(server.query(&["GET", "k"]).unwrap(), "v");

    let stream = TcpStream::connect(("127.0.0.1", server.port())).unwrap();
    assert_eq!(&exchange(&mut over_tls(&server, stream), b"PING\r\n"), b"-NOAUTH");
}

#[test]
#[ignore = "needs Valkey"]
fn valkey_runs_as_a_sentinel_or_a_cluster_node_and_leaves_nothing() {
    let node = Server::valkey(Options::new().setting("cluster-enabled", "yes")).unwrap();
    assert!(node.query(&["CLUSTER", "NODES"]).unwrap().contains("myself"));
    let monitor = format!("monitor main 127.0.0.1 {} 1", node.port());
    let sentinel = Server::valkey(Options::new().sentinel().setting("sentinel", monitor)).unwrap();
    assert_eq!(sentinel.query(&["ROLE"]).unwrap(), "sentinel\nmain");

    let (dir, port) = (node.dir().to_owned(), node.port());
    drop((sentinel, node));
    assert!(!dir.exists() && std::net::TcpListener::bind(("127.0.0.1", port)).is_ok());
}

#[test]
#[ignore = "needs Valkey"]
fn a_server_that_cannot_start_reports_its_log() {
    let error = Server::valkey(Options::new().setting("no-such-setting", 1)).err().unwrap();
    assert!(error.to_string().contains("no-such-setting"), "{error}");
}
