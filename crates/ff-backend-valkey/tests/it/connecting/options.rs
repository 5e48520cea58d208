//! The options that providers and other Redis clients put in URLs.

use std::net::TcpListener;

use crate::servers::*;

#[tokio::test]
async fn what_cannot_be_honoured_is_refused_with_what_to_write_instead() {
    for (url, words) in [
        ("rediss://:secret@127.0.0.1:1?ssl_cert_reqs=none", "with ca_file"),
        ("rediss://127.0.0.1:1?ssl_cert_reqs=CERT_OPTIONAL", "with ca_file"),
        ("rediss://127.0.0.1:1?ssl_check_hostname=false", "with tls_name"),
        ("rediss://127.0.0.1:1?skip_verify=true", "with ca_file"),
        ("rediss://127.0.0.1:1?verifyPeer=NONE", "with ca_file"),
        ("rediss://127.0.0.1:1/#insecure", "with ca_file"),
        ("rediss://127.0.0.1:1?ssl_password=secret", "key_file"),
        ("rediss://127.0.0.1:1?ssl=false", "contradicts"),
        ("redis://127.0.0.1:1?ssl_cert_reqs=required", "rediss://"),
        ("redis://127.0.0.1:1?protocol=3", "protocol=2"),
        ("redis://127.0.0.1:1?timeout=5", "write timeout_ms"),
        ("redis://127.0.0.1:1?connectTimeout=5000", "write connect_timeout_ms"),
        ("redis://127.0.0.1:1?read_timeout=-1", "write timeout_ms"),
        ("redis://127.0.0.1:1?read_timeout=1s&write_timeout=2s", "both mean timeout_ms"),
        ("redis://127.0.0.1:1/1?db=2", "contradicts"),
        ("redis://:secret@127.0.0.1:1?password=other-secret", "contradicts"),
        ("redis://127.0.0.1:1?family=5", "4, 6"),
        ("redis://127.0.0.1:1?client_name=a+b", "without spaces"),
        ("redis://127.0.0.1:1?max_connections=10", "leave it out"),
        ("redis://127.0.0.1:1?health_check_interval=10", "timeout_ms"),
        ("redis://127.0.0.1:1?keyPrefix=a", "namespace"),
        ("redis://127.0.0.1:1?addr=127.0.0.1:2", "nodes="),
        ("redis://:secret@127.0.0.1:1,127.0.0.1:2", "nodes="),
        ("redis-cluster://127.0.0.1:1", "nodes="),
        ("redis+sentinel://:secret@127.0.0.1:1/main", "sentinel=NAME"),
        ("redis+unix:///absent/redis.sock", "valkey://127.0.0.1:PORT"),
        ("redis:///absent/redis.sock", "valkey://127.0.0.1:PORT"),
    ] {
        assert_says(&refusal(url).await, "invalid_input", words);
    }
}

#[tokio::test]
async fn other_clients_timeouts_end_the_wait_for_a_mute_server() {
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    for options in ["socket_timeout=0.1", "timeout=100ms", "timeout_ms=3600000&dial_timeout=0.1s"] {
        let url = format!("redis://{}?{options}", mute.local_addr().unwrap());
        let error = tokio::time::timeout(PATIENCE, refusal(&url)).await.unwrap();
        assert_says(&error, "transport", "does not answer");
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn the_login_database_name_and_family_are_honoured_as_options() {
    let server = Server::valkey(Options::new().password("secret")).unwrap();
    let url = format!("redis://localhost:{}?username=default&password=secret&protocol=2", server.port());
    let backend = open(&with(&url, "db=3&clientName=billing&family=4")).await;
    run_one(&backend).await;
    let clients = server.query(&["CLIENT", "LIST"]).unwrap();
    assert_eq!(clients.lines().filter(|line| line.contains(" name=billing ") && line.contains(" db=3 ")).count(), 2);
    open(&with(&url, "family=0")).await;
    // The server listens on IPv4 alone.
    assert_says(&refusal(&with(&url, "family=6")).await, "transport", "cannot reach");
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn tls_is_set_up_by_the_options_of_redis_py() {
    let server = Server::valkey(Options::new().client_certificates()).unwrap();
    let (port, folder) = (server.port(), server.dir().display());
    let url = format!(
        "redis://localhost:{port}?ssl=True&ssl_cert_reqs=CERT_REQUIRED&ssl_check_hostname=true&family=4\
         &ssl_ca_certs={folder}/ca.pem&ssl_certfile={folder}/client.pem&ssl_keyfile={folder}/client.key"
    );
    run_one(&*open(&url).await).await;
}
