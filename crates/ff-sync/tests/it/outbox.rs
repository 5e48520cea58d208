//! What an outbox does without a server.

use std::fs;

use ff_core::{Debounce, ExecutionId, NewExecution, NewSignal};
use ff_sync::{Backlog, Outbox, ShapeType, Syncer, wire};

fn job() -> NewExecution {
    NewExecution::new("job")
}

#[tokio::test]
async fn bad_input_is_refused_at_once_and_queues_nothing() {
    let outbox = Outbox::in_memory().await.unwrap();
    let errors = [
        outbox.submit_batch([job(), job().lane("")]).await.unwrap_err(),
        outbox.submit_batch([job(), job().debounce(Debounce::new("key", 1_u64))]).await.unwrap_err(),
        outbox.signal(ExecutionId::generate(), NewSignal::new()).await.unwrap_err(),
        outbox.record_usage("llm", [("tokens", u64::MAX)]).await.unwrap_err(),
        outbox.subscribe(ShapeType::lane("a\nb")).await.unwrap_err(),
    ];
    assert!(errors.iter().all(|error| error.code() == "invalid_input"), "{errors:?}");
    assert_eq!(outbox.backlog().await.unwrap(), Backlog::default());

    for lane in 0..wire::SHAPES {
        outbox.subscribe(ShapeType::lane(lane.to_string())).await.unwrap();
    }
    assert_eq!(outbox.subscribe(ShapeType::lane("more")).await.unwrap_err().code(), "limit_exceeded");
    assert_eq!(outbox.views().await.unwrap().len(), wire::SHAPES);
}

#[tokio::test]
async fn a_queued_idempotency_key_returns_its_first_id() {
    let (outbox, keyed) = (Outbox::in_memory().await.unwrap(), job().idempotency_key("once"));
    let ids = outbox.submit_batch([keyed.clone(), keyed.clone(), keyed.clone().lane("other")]).await.unwrap();
    assert_eq!((outbox.submit(keyed).await.unwrap(), ids[1]), (ids[0], ids[0]));
    assert_eq!(outbox.backlog().await.unwrap().commands, 2);
    let other_kind = outbox.submit(NewExecution::new("other").idempotency_key("once")).await.unwrap();
    assert!(other_kind != ids[0] && outbox.backlog().await.unwrap().commands == 3, "the server is to tell of that");
}

#[tokio::test]
async fn many_may_create_and_fill_one_file_at_once() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("outbox.db");
    let writers = (0..8).map(|_| {
        let path = path.clone();
        tokio::spawn(async move { Outbox::open(path).await?.submit(job()).await })
    });
    for writer in Vec::from_iter(writers) {
        writer.await.unwrap().unwrap();
    }
    assert_eq!(Outbox::open(path).await.unwrap().backlog().await.unwrap().commands, 8);
}

#[tokio::test]
async fn a_file_that_is_no_outbox_is_refused_by_name_and_left_alone() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("notes.txt");
    fs::write(&path, "a shopping list, and no database").unwrap();
    for path in [&path, dir.path(), &dir.path().join("missing/outbox.db")] {
        let error = Outbox::open(path).await.unwrap_err();
        assert!(error.code() == "configuration" && error.to_string().contains(path.to_str().unwrap()), "{error}");
    }
    assert_eq!(fs::read_to_string(path).unwrap(), "a shopping list, and no database");
    assert!(Outbox::open("").await.is_err());
}

#[tokio::test]
async fn a_bad_url_is_refused_without_showing_its_secrets() {
    let outbox = Outbox::in_memory().await.unwrap();
    for url in ["postgres://me:hunter2@localhost", "http://me:hunter2@localhost", "http://localhost?hunter2", "hunter2"]
    {
        let error = Syncer::new(&outbox, url).unwrap_err();
        assert!(error.code() == "invalid_input" && !error.to_string().contains("hunter2"), "{error}");
    }
    assert!(!format!("{:?}", Syncer::new(&outbox, "http://localhost?token=hunter2").unwrap()).contains("hunter2"));
}

#[tokio::test]
async fn an_outbox_whose_file_is_taken_away_queues_nothing_more_and_keeps_what_it_had() {
    for (taken, left) in [("outbox.db", "moved"), ("outbox.db-wal", "outbox.db")] {
        let folder = tempfile::tempdir().unwrap();
        let file = |name| folder.path().join(name);
        let outbox = Outbox::open(file("outbox.db")).await.unwrap();
        outbox.submit(job()).await.unwrap();
        fs::rename(file(taken), file("moved")).unwrap();
        for error in [outbox.submit(job()).await.unwrap_err(), outbox.record_usage("b", [("n", 1)]).await.unwrap_err()]
        {
            assert!(error.code() == "configuration" && error.to_string().contains("deleted or renamed"), "{error}");
        }
        fs::copy(file(left), file("copy")).unwrap();
        let backlog = Outbox::open(file("copy")).await.unwrap().backlog().await.unwrap();
        assert_eq!((backlog.commands, backlog.samples), (1, 0));
    }
}

#[tokio::test]
async fn a_new_outbox_is_its_owners_alone() {
    use std::os::unix::fs::PermissionsExt;
    let folder = tempfile::tempdir().unwrap();
    let _outbox = Outbox::open(folder.path().join("outbox.db")).await.unwrap();
    for name in ["outbox.db", "outbox.db-wal", "outbox.db-shm"] {
        assert_eq!(fs::metadata(folder.path().join(name)).unwrap().permissions().mode() & 0o777, 0o600);
    }
}
