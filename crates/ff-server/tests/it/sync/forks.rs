//! Outboxes and stores that were copied or restored.

use std::path::Path;

use ff_core::PageRequest;
use ff_sdk::Signal;
use ff_server::Config;
use ff_sync::{Backlog, Outbox, ShapeType};

use super::{amounts, assert_view_is_the_store, catch_up, charged, create_budget, job, stored};
use crate::support::{Store, TestServer, on_every_store};

on_every_store!(a_copied_outbox_repeats_nothing_and_loses_nothing);

async fn copy(from: &Path, to: &Path) -> Outbox {
    rusqlite::Connection::open(from).unwrap().execute("VACUUM INTO ?1", [to.to_str()]).unwrap();
    Outbox::open(to).await.unwrap()
}

async fn a_copied_outbox_repeats_nothing_and_loses_nothing(store: Store) {
    let (server, path) = (TestServer::start(&store, Config::default()).await, store.dir().join("original.db"));
    create_budget(&server.client).await;
    let original = Outbox::open(&path).await.unwrap();
    original.submit(job()).await.unwrap();
    catch_up(&original, &server.url).await;
    let shared = original.submit(job()).await.unwrap();
    original.signal(shared, Signal::named("go")).await.unwrap();
    original.record_usage("llm", [("tokens", 1)]).await.unwrap();

    let (level, ahead) = (store.dir().join("level.db"), store.dir().join("ahead.db"));
    let outboxes = [copy(&path, &level).await, copy(&path, &ahead).await, original];
    // As after handshakes that never arrived: its epoch alone no longer gives it away.
    rusqlite::Connection::open(&ahead).unwrap().execute("UPDATE client SET epoch = epoch + 10", []).unwrap();
    for outbox in &outboxes {
        outbox.submit(job()).await.unwrap();
        outbox.record_usage("llm", [("tokens", 10)]).await.unwrap();
    }
    for outbox in outboxes.iter().rev() {
        catch_up(outbox, &server.url).await;
    }
    outboxes[2].submit(job()).await.unwrap();
    catch_up(&outboxes[2], &server.url).await;

    for outbox in &outboxes {
        assert_eq!(outbox.backlog().await.unwrap(), Backlog::default());
    }
    assert_eq!(stored(&server.client).await.len(), 6);
    assert_eq!(server.client.backend().list_signals(shared, PageRequest::new()).await.unwrap().items.len(), 1);
    assert_eq!(charged(&server.client).await, amounts([("tokens", 31)]));
}

#[tokio::test]
async fn an_outbox_goes_on_with_a_store_that_has_never_heard_of_it() {
    let dir = tempfile::tempdir().unwrap();
    for commands in [0, 2] {
        let (old, new) = (TestServer::open().await, TestServer::open().await);
        let outbox = Outbox::open(dir.path().join(format!("{commands}.db"))).await.unwrap();
        let view = outbox.subscribe(ShapeType::lane("default")).await.unwrap();
        old.client.submit(job()).await.unwrap();
        outbox.submit_batch((0..commands).map(|_| job())).await.unwrap();
        catch_up(&outbox, &old.url).await;

        // Its log is the longer, so the view's old place is a valid one in it.
        new.client.submit_batch((0..5).map(|_| job())).await.unwrap();
        outbox.submit(job()).await.unwrap();
        catch_up(&outbox, &new.url).await;
        assert_eq!(stored(&new.client).await.len(), 6);
        assert_view_is_the_store(&view, &new.client).await;
    }
}
