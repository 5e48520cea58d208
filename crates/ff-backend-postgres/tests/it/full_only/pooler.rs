//! PgBouncer in transaction mode. `cargo xtask test --full` also runs the whole suite through it.

use ff_backend_postgres::connect;
use ff_conformance::traffic::Reports;
use ff_core::{Hint, backend::*};
use ff_testkit::{Options, Server};

use super::traffic;
use crate::fixture::{Namespace, PATIENCE, assert_says, hear, job, request};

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
