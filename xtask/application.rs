//! An application with a SQLite and a rustls of its own, which `src/embedding.rs` builds outside the workspace.

use ff_sdk::{Client, Submit, Task, Worker};
use rustls::{ClientConfig, RootCertStore, crypto::CryptoProvider};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let client = Client::connect("sqlite://jobs.db").await?;
    let id = client.submit(Submit::new("double").json(&21)?).await?;
    let worker = Worker::new(client.clone()).handle("double", |_: Task, number: u64| async move { Ok(number * 2) });
    worker.run_until_idle().await?;
    assert_eq!(client.result::<u64>(id).await?, 42);
    client.backend().ping().await?;
    ff_sync::Outbox::open("outbox.db").await?.submit(Submit::new("later")).await?;
    let own = rusqlite::Connection::open("jobs.db")?;
    assert_eq!(own.query_row("PRAGMA integrity_check", [], |row| row.get::<_, String>(0))?, "ok");

    // Each driver sets up its TLS, and then finds that the port is closed.
    let closed = std::net::TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    for url in [
        format!("valkeys://{closed}"),
        format!("https://{closed}"),
        format!("postgres://me@{closed}/db?sslmode=require"),
    ] {
        assert!(Client::connect(&url).await.is_err());
    }
    assert!(CryptoProvider::get_default().is_none(), "the process's provider is the application's to choose");
    // This panics if the build has both of rustls's providers.
    ClientConfig::builder().with_root_certificates(RootCertStore::empty()).with_no_client_auth();
    println!("it runs, on SQLite {}", rusqlite::version());
    Ok(())
}
