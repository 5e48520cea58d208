//! PgBouncer in transaction mode. `cargo xtask test --full` also runs the whole suite through it.

use ff_backend_postgres::{connect, from_pool};
use ff_conformance::traffic::Reports;
use ff_core::{Hint, backend::*};
use ff_testkit::{Options, Server};
use sqlx::postgres::PgPoolOptions;

use super::traffic;
use crate::{
    fixture::{Namespace, PATIENCE, assert_says, hear, job, request},
    health::work_at_once,
};

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Postgres, PgBouncer and --full"]
async fn many_connections_share_three_and_outlast_crashes_of_the_pooler_and_the_server() {
    let mut server = Server::postgres(Options::new().password("secret")).unwrap();
    let mut pooler =
        server.pgbouncer(Options::new().setting("default_pool_size", 3).setting("server_login_retry", 1)).unwrap();
    let store = Namespace::on(&pooler.url()).await;
    let traffic = traffic(&store, &format!("listen={}", server.address())).await;

    pooler.kill().unwrap();
    pooler.restart().unwrap();
    traffic.go_on(300).await;
    server.kill().unwrap();
    server.restart().unwrap();
    traffic.go_on(300).await;
    traffic.finish_whole(Reports::Once).await;

    let refusal = connect(&store.url.replace("secret", "guess")).await.err().unwrap();
    assert_says(&refusal, "unauthenticated", "authentication failed");
}

#[tokio::test]
#[ignore = "needs Postgres, PgBouncer and --full"]
async fn wake_ups_come_through_listen_and_without_it_work_is_still_found() {
    let server = Server::postgres(Options::new()).unwrap();
    let pooler = server.pgbouncer(Options::new()).unwrap();
    let store = Namespace::on(&pooler.url()).await;
    let (producer, deaf) = (store.connect().await, store.connect().await);
    let listening = store.connect_with(&format!("listen={}", server.address())).await;

    let (mut hints, request) = (listening.hints().subscribe(), request());
    let submit = async {
        tokio::time::sleep(std::time::Duration::from_millis(100)).await;
        producer.create_execution(job()).await
    };
    let (task, submitted) = tokio::try_join!(deaf.claim(&request, PATIENCE), submit).unwrap();
    assert_eq!(task.unwrap().id, submitted.id);
    hear(&mut hints, Hint::Work("default".into())).await;
}

#[tokio::test]
#[ignore = "needs Postgres, PgBouncer and --full"]
async fn a_pooler_that_sets_what_the_driver_sets_is_detected_or_can_be_named() {
    let server = Server::postgres(Options::new()).unwrap();
    let options = Options::new().database_setting("timezone", "UTC").database_setting("datestyle", "ISO");
    let pooler = server.pgbouncer(options.setting("default_pool_size", 1).setting("min_pool_size", 0)).unwrap();
    let store = Namespace::on(&pooler.url()).await;
    work_at_once(&store.connect().await).await;
    work_at_once(&store.connect_with("pgbouncer=true").await).await;
    assert_eq!(store.sql("SELECT count(*) FROM pg_prepared_statements").await, [0]);

    // Nothing gives the pooler away to a borrowed pool, until two connections prepare statements of the same name.
    let pool = PgPoolOptions::new().connect_with(store.driver_options()).await.unwrap();
    work_at_once(&from_pool(pool, &store.name).await.unwrap()).await;
    assert_ne!(store.sql("SELECT count(*) FROM pg_prepared_statements").await, [0]);

    let denied = store.connect_with("pgbouncer=false").await;
    assert_says(&denied.create_execution(job()).await.unwrap_err(), "transport", "pgbouncer=true");
    let unsupported = connect(&format!("{}&options=-c%20work_mem%3D1MB", store.url)).await.unwrap_err();
    assert_says(&unsupported, "configuration", "unsupported startup parameter");
}

#[tokio::test]
#[ignore = "needs Postgres, PgBouncer and --full"]
async fn calls_wait_for_an_open_connection_when_the_pooler_admits_no_more() {
    let server = Server::postgres(Options::new()).unwrap();
    let pooler = server.pgbouncer(Options::new().setting("max_client_conn", 2)).unwrap();
    let store = Namespace::on(&pooler.url()).await;
    work_at_once(&store.connect_with("timeout_ms=60000").await).await;
}
