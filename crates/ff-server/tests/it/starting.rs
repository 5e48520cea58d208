//! What an operator meets when the store or a certificate is not as it should be.

use std::{fs, process::Command};

use ff_sdk::Client;
use ff_testkit::Proxy;

use crate::support::{Binary, Store};

#[tokio::test]
#[ignore = "needs Valkey"]
async fn the_systemd_unit_starts_the_server_again_until_its_store_is_up() {
    let unit = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../packaging/ff-server.service")).unwrap();
    let (general, service) = unit.split_once("[Service]").unwrap();
    // systemd ignores the limit under [Service].
    assert!(general.contains("\nStartLimitIntervalSec=0\n") && service.contains("\nRestart=on-failure\n"));

    let proxy = Proxy::start(&ff_testkit::valkey_url()).unwrap();
    let store = Store::at(|_| ff_testkit::with_fresh_namespace(&proxy.url()));
    proxy.refuse();
    assert_eq!(Binary::command(&store).output().unwrap().status.code(), Some(1));
    proxy.heal();
    Binary::start(&store).await.api().get("/readyz").await.ok();
}

fn openssl(store: &Store, arguments: &str) {
    let made = Command::new("openssl").args(arguments.split(' ')).current_dir(store.dir()).output().unwrap();
    assert!(made.status.success(), "{made:?}");
}

#[tokio::test]
async fn a_tls_failure_says_what_to_do() {
    const NEW: &str = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2 -subj /CN=test";
    const TLS: [&str; 4] = ["--tls-cert", "tls.pem", "--tls-key", "tls.key"];
    let store = Store::sqlite();
    let ca_file = format!("?ca_file={}", store.dir().join("tls.pem").display());
    for (name, is_authority, option, remedy) in [
        ("IP:127.0.0.1", "TRUE", &*ca_file, "CA:FALSE"),
        ("IP:127.0.0.1", "FALSE", "", "ca_file"),
        ("DNS:other.test", "FALSE", &*ca_file, "subjectAltName"),
    ] {
        let extensions = format!("-addext subjectAltName={name} -addext basicConstraints=critical,CA:{is_authority}");
        openssl(&store, &format!("{NEW} -keyout tls.key -out tls.pem {extensions}"));
        let server = Binary::spawn(Binary::command(&store).args(TLS)).await;
        let said = Client::connect(&format!("{}{option}", server.url)).await.unwrap_err().to_string();
        assert!(said.contains(remedy), "{said}");
    }
    let plain = Binary::start(&store).await;
    let said = Client::connect(&plain.url.replace("http", "https")).await.unwrap_err().to_string();
    assert!(said.contains("try http://"), "{said}");

    // Recent releases of OpenSSL make no version 1 certificate unasked, so this one is kept here.
    fs::write(store.dir().join("tls.pem"), include_str!("version-1.pem")).unwrap();
    let said = String::from_utf8(Binary::command(&store).args(TLS).output().unwrap().stderr).unwrap();
    assert!(said.contains("version 1; issue it again"), "{said}");
}
