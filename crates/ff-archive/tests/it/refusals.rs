//! Moves that must not happen, and what they leave behind.

use std::{fs, path::PathBuf};

use ff_archive::Error;
use ff_core::*;
use tokio::sync::Notify;

use crate::{
    sample::{leave_leased, observe, populate},
    stores::{Kind::Sqlite, Store},
};

async fn exported() -> (Store, PathBuf) {
    let source = Store::new(Sqlite).await;
    populate(&source.open().await).await;
    let archive = source.file("all.ffar");
    ff_archive::export(&source.url, &archive, drop).await.unwrap();
    (source, archive)
}

fn archives_beside(store: &Store) -> usize {
    let names = fs::read_dir(store.file("")).unwrap().map(|entry| entry.unwrap().file_name());
    names.filter(|name| !name.to_string_lossy().starts_with("store.db")).count()
}

#[tokio::test]
async fn a_cut_or_damaged_archive_leaves_the_target_empty() {
    let ((source, archive), target) = (exported().await, Store::new(Sqlite).await);
    let (whole, spoilt) = (fs::read(&archive).unwrap(), source.file("spoilt.ffar"));
    let places = (0..12).chain((12..whole.len()).step_by(211)).chain([whole.len() - 33, whole.len() - 1]);
    let flipped = |at: usize| [&whole[..at], &[whole[at] ^ 0x40], &whole[at + 1..]].concat();
    for bytes in places.flat_map(|at| [whole[..at].to_vec(), flipped(at)]).chain([[&whole[..], b"\n"].concat()]) {
        fs::write(&spoilt, bytes).unwrap();
        let error = ff_archive::import(&spoilt, &target.url, drop).await.unwrap_err();
        assert!(matches!(error, Error::Unreadable { .. }), "{error}");
    }
    ff_archive::import(&archive, &target.url, drop).await.unwrap();
}

#[tokio::test]
async fn other_files_and_later_versions_are_told_apart() {
    let target = Store::new(Sqlite).await;
    for (bytes, complaint) in
        [(&b"{}"[..], "not a FlowFabric archive"), (b"FFAR\x03", "version 3"), (b"FFAR\x02", "cut")]
    {
        fs::write(target.file("other"), bytes).unwrap();
        let error = ff_archive::import(target.file("other"), &target.url, drop).await.unwrap_err().to_string();
        assert!(error.contains(complaint), "{error}");
    }
}

#[tokio::test]
async fn a_file_is_never_overwritten() {
    let (source, archive) = exported().await;
    fs::write(&archive, "precious").unwrap();
    assert!(matches!(ff_archive::export(&source.url, &archive, drop).await, Err(Error::File { .. })));
    assert_eq!(fs::read(&archive).unwrap(), b"precious");
}

#[tokio::test]
async fn live_leases_and_live_workers_are_refused() {
    let (leased, watched) = (Store::new(Sqlite).await, Store::new(Sqlite).await);
    leave_leased(&leased.open().await, &mut Default::default()).await;
    let worker = WorkerProfile::new("idle", vec!["default".to_owned()]).ttl_ms(3_600_000);
    watched.open().await.register_worker(worker).await.unwrap();
    for (source, complaint) in [(leased, "live leases"), (watched, "worker \"idle\"")] {
        let error = ff_archive::export(&source.url, source.file("all.ffar"), drop).await.unwrap_err();
        assert!(matches!(&error, Error::InUse { detail, .. } if detail.contains(complaint)), "{error}");
        assert_eq!(archives_beside(&source), 0);
    }
}

#[tokio::test]
async fn a_target_that_holds_anything_is_left_as_it_is() {
    let (source, archive) = exported().await;
    let (busy, limited) = (Store::new(Sqlite).await, Store::new(Sqlite).await);
    busy.open().await.create_execution(NewExecution::new("mine")).await.unwrap();
    limited.open().await.create_quota_policy(QuotaPolicy::new("mine")).await.unwrap();
    for target in [&busy, &limited, &source] {
        let before = observe(&target.open().await).await;
        assert!(matches!(ff_archive::import(&archive, &target.url, drop).await, Err(Error::NotEmpty)));
        assert!(matches!(ff_archive::copy(&source.url, &target.url, drop).await, Err(Error::NotEmpty)));
        assert_eq!(observe(&target.open().await).await, before);
    }
}

#[tokio::test]
async fn an_interrupted_copy_cannot_be_opened() {
    let ((source, _), target, begun) = (exported().await, Store::new(Sqlite).await, Notify::new());
    tokio::select! {
        biased;
        () = begun.notified() => {}
        _ = ff_archive::copy(&source.url, &target.url, |_| begun.notify_one()) => panic!("it was not interrupted"),
    }
    let error = ff_sdk::Client::connect(&target.url).await.unwrap_err().to_string();
    assert!(error.contains("did not finish"), "{error}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_source_that_changes_meanwhile_yields_no_archive() {
    let source = Store::new(Sqlite).await;
    let backend = source.open().await;
    let submit = |_| {
        let submitted =
            backend.create_execution(NewExecution::new("late").lane("late").id(ExecutionId::from_bytes([1; 16])));
        // Blocking on this thread would swallow the wake-ups of the export, which it also runs.
        let runtime = tokio::runtime::Handle::current();
        std::thread::scope(|scope| scope.spawn(|| runtime.block_on(submitted).unwrap()).join().unwrap());
    };
    let error = ff_archive::export(&source.url, source.file("all.ffar"), submit).await.unwrap_err();
    assert!(matches!(&error, Error::InUse { detail, .. } if detail.contains("changed")), "{error}");
    assert_eq!(archives_beside(&source), 0);
}
