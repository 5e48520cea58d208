//! The offline client against a real server.

use std::{
    num::NonZeroU32,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use ff_core::{ExecutionId, State, Timestamp, limits};
use ff_sdk::{Signal, Submit};
use ff_server::{Config, Permit, Scope};
use ff_sync::{Backlog, Command, Notice, Outbox, Rejected, ShapeType, Syncer};
use ff_testkit::{Direction, Proxy};
use tokio::{sync::mpsc, time::timeout};
use tokio_util::task::AbortOnDropHandle;

use super::{amounts, assert_view_is_the_store, catch_up, charged, create_budget, job, stored};
use crate::support::{PATIENCE, Store, TestServer, eventually, on_every_store, sign, token};

on_every_store!(what_was_queued_offline_arrives_and_its_view_stays_readable);

/// A syncer that runs until this is dropped.
struct Running {
    notices: mpsc::UnboundedReceiver<Notice>,
    _task: AbortOnDropHandle<()>,
}

impl Running {
    fn start(syncer: Syncer) -> Self {
        let (sender, notices) = mpsc::unbounded_channel();
        let syncer = syncer.on_notice(move |notice| drop(sender.send(notice)));
        Self { notices, _task: AbortOnDropHandle::new(tokio::spawn(async move { panic!("{:?}", syncer.run().await) })) }
    }

    async fn until<T>(&mut self, mut pick: impl FnMut(Notice) -> Option<T>) -> T {
        loop {
            if let Some(found) = pick(timeout(PATIENCE, self.notices.recv()).await.unwrap().unwrap()) {
                return found;
            }
        }
    }
}

async fn what_was_queued_offline_arrives_and_its_view_stays_readable(store: Store) {
    let path = store.dir().join("outbox.db");
    let outbox = Outbox::open(&path).await.unwrap();
    let large = outbox.submit(Submit::new("job").bytes(vec![7; limits::PAYLOAD_BYTES])).await.unwrap();
    let keyed = outbox.submit(Submit::new("job").idempotency_key("once")).await.unwrap();
    outbox.signal(large, Signal::named("go")).await.unwrap();
    outbox.cancel(keyed, "returned").await.unwrap();
    outbox.record_usage("llm", [("tokens", 5), ("cents", u64::MAX >> 8)]).await.unwrap();
    outbox.record_usage("llm", [("tokens", 6)]).await.unwrap();
    outbox.subscribe(ShapeType::lane("default")).await.unwrap();
    drop(outbox);

    let (server, outbox) = (TestServer::start(&store, Config::default()).await, Outbox::open(&path).await.unwrap());
    create_budget(&server.client).await;
    catch_up(&outbox, &server.url).await;
    assert_eq!(outbox.backlog().await.unwrap(), Backlog::default());
    assert_eq!(charged(&server.client).await, amounts([("cents", u64::MAX >> 8), ("tokens", 11)]));
    assert_eq!(
        server.client.backend().read_execution_context(large).await.unwrap().payload.len(),
        limits::PAYLOAD_BYTES
    );
    assert_view_is_the_store(&outbox.views().await.unwrap()[0], &server.client).await;
    server.stop().await;

    let view = Outbox::open(&path).await.unwrap().subscribe(ShapeType::lane("default")).await.unwrap();
    assert_eq!(view.get(keyed).await.unwrap().unwrap().state, State::Cancelled);
    assert_eq!(view.list(Some(large), 10).await.unwrap().len(), 1);
    assert!(view.synced_at().await.unwrap().is_some());
}

#[tokio::test]
async fn a_rejection_is_told_and_kept_and_holds_nothing_up() {
    let (server, outbox) = (TestServer::open().await, Outbox::in_memory().await.unwrap());
    let (early, missing) = (job().budget("llm"), ExecutionId::generate());
    outbox.submit(early.clone()).await.unwrap();
    outbox.cancel(missing, "").await.unwrap();
    outbox.submit(job()).await.unwrap();
    outbox.record_usage("llm", [("tokens", 5)]).await.unwrap();
    let (mut running, mut told) = (Running::start(Syncer::new(&outbox, &server.url).unwrap()), Vec::new());
    while told.len() < 3 {
        told.push(running.until(|notice| if let Notice::Rejected(it) = notice { Some(*it) } else { None }).await);
    }
    assert_eq!((outbox.rejections(0, 10).await.unwrap(), stored(&server.client).await.len()), (told.clone(), 1));
    assert_eq!(told[0].what, Rejected::Command(Box::new(Command::Submit(early))));
    let Rejected::Usage { budget, amounts: refused, .. } = &told[2].what else { panic!("{:?}", told[2]) };
    assert_eq!((budget.as_str(), refused), ("llm", &amounts([("tokens", 5)])));
    assert_eq!(told.iter().map(|it| it.code.as_str()).collect::<Vec<_>>(), ["invalid_input", "not_found", "not_found"]);

    create_budget(&server.client).await;
    outbox.requeue(1).await.unwrap();
    outbox.dismiss(2).await.unwrap();
    outbox.requeue(3).await.unwrap();
    eventually("an empty outbox", async || (outbox.backlog().await.unwrap() == Backlog::default()).then_some(())).await;
    assert_eq!((stored(&server.client).await.len(), charged(&server.client).await), (2, amounts([("tokens", 5)])));
}

#[tokio::test]
async fn it_backs_off_while_offline_and_then_resumes_its_view_without_a_snapshot() {
    let (server, outbox) = (TestServer::open().await, Outbox::in_memory().await.unwrap());
    let (proxy, shape) = (Proxy::start(&server.url).unwrap(), ShapeType::lane("default"));
    let mut running = Running::start(Syncer::new(&outbox, &proxy.url()).unwrap().throttle(NonZeroU32::MAX));
    running.until(|notice| matches!(notice, Notice::Connected).then_some(())).await;
    let view = outbox.subscribe(shape.clone()).await.unwrap();
    running.until(|notice| matches!(notice, Notice::Replaced { .. }).then_some(())).await;
    let changed = |notice| match notice {
        Notice::Replaced { .. } => panic!("a second snapshot"),
        Notice::Changed { document, .. } => Some(document.id),
        _ => None,
    };
    let id = outbox.submit(job()).await.unwrap();
    assert_eq!(running.until(changed).await, id);

    proxy.refuse();
    let mut pauses = Vec::new();
    while pauses.len() < 4 {
        pauses.push(
            running
                .until(|it| if let Notice::Disconnected { retry_in, .. } = it { Some(retry_in) } else { None })
                .await,
        );
    }
    assert!(pauses.is_sorted() && pauses[3] >= pauses[0] * 4, "{pauses:?}");
    let later = outbox.submit(job()).await.unwrap();
    proxy.heal();
    while running.until(changed).await != later {}

    assert!(outbox.unsubscribe(&shape).await.unwrap());
    assert_eq!(view.get(id).await.unwrap_err().code(), "not_found");
    outbox.subscribe(shape).await.unwrap();
    running.until(|notice| matches!(notice, Notice::Replaced { .. }).then_some(())).await;
    assert_view_is_the_store(&view, &server.client).await;
}

#[tokio::test]
async fn lost_repeated_and_altered_answers_change_nothing() {
    let (server, dir) = (TestServer::open().await, tempfile::tempdir().unwrap());
    let (proxy, outbox) =
        (Proxy::start(&server.url).unwrap(), Outbox::open(dir.path().join("outbox.db")).await.unwrap());
    create_budget(&server.client).await;
    let _running = Running::start(Syncer::new(&outbox, &format!("{}?timeout_ms=1500", proxy.url())).unwrap());
    let faults: [fn(&Proxy); 6] = [
        |_| {},
        |proxy| proxy.lose_reply_to(""),
        |proxy| proxy.repeat_next(Direction::Request),
        |proxy| proxy.repeat_next(Direction::Reply),
        |proxy| proxy.corrupt_next(Direction::Reply),
        Proxy::silence,
    ];
    let settled = async || outbox.backlog().await.ok().filter(|left| left.commands + left.samples == 0);
    for fault in faults {
        fault(&proxy);
        outbox.record_usage("llm", [("tokens", 1)]).await.unwrap();
        eventually("the usage to be answered", settled).await;
    }
    proxy.lose_reply_to("");
    outbox.cancel(ExecutionId::generate(), "").await.unwrap();
    assert_eq!(eventually("the rejection", settled).await.rejections, 1);
    assert_eq!(charged(&server.client).await, amounts([("tokens", 6)]));
}

#[tokio::test]
async fn a_refused_token_ends_it_and_keeps_the_commands_unless_a_source_has_new_ones() {
    let (server, outbox) = (TestServer::authenticated().await, Outbox::in_memory().await.unwrap());
    outbox.submit(job()).await.unwrap();
    let Err(error) = Syncer::new(&outbox, &format!("{}?token=forged", server.url)).unwrap().run().await;
    assert_eq!((error.code(), outbox.backlog().await.unwrap().commands), ("unauthenticated", 1));

    let calls = Arc::new(AtomicUsize::new(0));
    let counted = calls.clone();
    let source = move || {
        std::future::ready(match counted.fetch_add(1, Ordering::SeqCst) {
            0 => Err("the issuer is down"),
            1 => Ok("forged".to_owned()),
            2 => Ok(sign(&Permit::new([Scope::Submit], Timestamp::host_now().plus_ms(4_000)))),
            _ => Ok(token(&[Scope::Admin])),
        })
    };
    outbox.subscribe(ShapeType::lane("default")).await.unwrap();
    let mut running = Running::start(Syncer::new(&outbox, &server.url).unwrap().token_source(source));
    running.until(|notice| matches!(notice, Notice::Replaced { .. }).then_some(())).await;
    assert_eq!((calls.load(Ordering::SeqCst), stored(&server.client).await.len()), (4, 1));
}

#[tokio::test]
async fn a_command_damaged_on_disk_is_rejected_and_the_rest_go_on() {
    let (server, dir) = (TestServer::open().await, tempfile::tempdir().unwrap());
    let path = dir.path().join("outbox.db");
    let outbox = Outbox::open(&path).await.unwrap();
    let ids = outbox.submit_batch([job(), job(), job()]).await.unwrap();
    let damage = "UPDATE commands SET delta = CAST(replace(delta, 'job', 'jab') AS BLOB) WHERE number = 2";
    rusqlite::Connection::open(&path).unwrap().execute(damage, []).unwrap();
    catch_up(&outbox, &server.url).await;
    let [rejection] = outbox.rejections(0, 10).await.unwrap().try_into().unwrap();
    assert!(rejection.what == Rejected::Damaged && rejection.reason.contains(&ids[1].to_string()), "{rejection:?}");
    assert_eq!(stored(&server.client).await.iter().map(|it| it.id).collect::<Vec<_>>(), [ids[0], ids[2]]);
}
