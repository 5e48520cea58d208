//! 10,000 commands through a proxy that cuts, repeats and corrupts, while client and server are killed at random.

use std::{
    collections::{BTreeMap, BTreeSet},
    env, io,
    path::Path,
    process::{self, Child, Command, Stdio},
    time::Duration,
};

use ff_core::{Cursor, EventKind, ExecutionId, PageRequest, State, TagChange, limits};
use ff_sdk::{Client, Signal};
use ff_sync::{Outbox, ShapeType, Syncer};
use ff_testkit::{Direction, Proxy};

use super::{amounts, assert_view_is_the_store, catch_up, charged, create_budget, job, stored};
use crate::support::{Binary, Store, eventually};

const ROUNDS: u64 = 25;
/// With one signal that must be rejected, 400 commands a round.
const SUBMITS: usize = 369;
const SIGNALS: usize = 20;
const CANCELS: usize = 10;

const CLIENT_URL: &str = "FF_SYNC_TEST_URL";
const CLIENT_OUTBOX: &str = "FF_SYNC_TEST_OUTBOX";

#[tokio::test]
async fn ten_thousand_commands_apply_exactly_once() {
    match env::var(CLIENT_URL) {
        Ok(url) => be_the_client(&url).await,
        Err(_) => run(Store::sqlite()).await,
    }
}

mod full_only {
    use super::{Store, run};

    #[tokio::test]
    #[ignore = "needs Postgres"]
    async fn on_postgres() {
        run(Store::postgres()).await;
    }

    #[tokio::test]
    #[ignore = "needs Valkey"]
    async fn on_valkey() {
        run(Store::valkey()).await;
    }
}

async fn be_the_client(url: &str) {
    // Its input closes however the test ends, so no client outlives it.
    std::thread::spawn(|| io::copy(&mut io::stdin(), &mut io::sink()).map(|_| process::exit(0)));
    let outbox = Outbox::open(env::var(CLIENT_OUTBOX).unwrap()).await.unwrap();
    loop {
        // Its killed predecessor's lock may linger for a moment.
        let Err(error) = Syncer::new(&outbox, url).unwrap().run().await;
        assert_eq!(error.code(), "conflict", "{error}");
    }
}

/// This test program again, syncing. It gets SIGKILL when this is dropped.
struct ClientProcess(Child);

impl ClientProcess {
    fn start(url: &str, outbox: &Path) -> Self {
        let mut command = Command::new(env::current_exe().unwrap());
        command.args(["sync::faults::ten_thousand_commands_apply_exactly_once", "--exact", "--nocapture"]);
        command.env(CLIENT_URL, format!("{url}?timeout_ms=3000")).env(CLIENT_OUTBOX, outbox);
        Self(command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap())
    }
}

impl Drop for ClientProcess {
    fn drop(&mut self) {
        let ended = self.0.try_wait().unwrap();
        let _ = self.0.kill().and_then(|()| self.0.wait());
        assert!(ended.is_none() || std::thread::panicking(), "the client ended by itself");
    }
}

/// What the store must hold in the end.
#[derive(Default)]
struct Expected {
    ids: BTreeSet<ExecutionId>,
    signals: BTreeMap<ExecutionId, Vec<String>>,
    cancelled: BTreeSet<ExecutionId>,
    tokens: u64,
}

async fn run(store: Store) {
    let mut random = fastrand::Rng::with_seed(env::var("FF_SEED").map_or(9, |seed| seed.parse().unwrap()));
    let direct = Client::new(store.open().await);
    let log_start = direct.backend().read_events(&Cursor::default(), 1).await.unwrap().cursor;
    create_budget(&direct).await;
    let address = format!("127.0.0.1:{}", ff_testkit::free_port().unwrap());
    let start_server = async || Binary::spawn(Binary::command(&store).env("FF_LISTEN", &address)).await;
    let mut server = start_server().await;
    let (proxy, path) = (Proxy::start(&server.url).unwrap(), store.dir().join("outbox.db"));
    let outbox = Outbox::open(&path).await.unwrap();
    let view = outbox.subscribe(ShapeType::lane("default")).await.unwrap();
    let (mut client, mut expected) = (ClientProcess::start(&proxy.url(), &path), Expected::default());

    for round in 0..ROUNDS {
        // Once this is answered the client is connected, so the blows below fall on the upload that follows.
        outbox.record_usage("llm", [("tokens", 1_000_000)]).await.unwrap();
        expected.tokens += 1_000_000;
        eventually("a connection", async || (outbox.backlog().await.unwrap().samples == 0).then_some(())).await;
        if let Some(id) = expected.ids.first() {
            let tag = TagChange::new().set([("round", round.to_string())]);
            let _may_not_exist_yet = direct.backend().change_tags(*id, tag).await;
        }
        queue_round(&outbox, &proxy, &mut expected, &mut random).await;
        let pause = 1 << random.u32(0..9);
        tokio::time::sleep(Duration::from_millis(random.u64(0..pause))).await;
        eprintln!("round {round}: {:?}", outbox.backlog().await.unwrap());
        match (round + random.u64(0..2)) % 3 {
            0 => proxy.cut(),
            1 => {
                drop(client);
                client = ClientProcess::start(&proxy.url(), &path);
            }
            _ => {
                drop(server);
                server = start_server().await;
            }
        }
    }
    let is_done = async || {
        let left = outbox.backlog().await.unwrap();
        (left.commands + left.samples == 0 && proxy.pending_faults() == 0).then_some(left)
    };
    assert_eq!(eventually("the outbox to empty", is_done).await.rejections, ROUNDS);
    drop(client);
    catch_up(&outbox, &proxy.url()).await;
    assert!(proxy.connections() as u64 > ROUNDS / 2);
    check(&direct, &expected, log_start).await;
    assert_view_is_the_store(&view, &direct).await;
}

/// Also has the proxy damage one chunk, at a random point of the round.
async fn queue_round(outbox: &Outbox, proxy: &Proxy, expected: &mut Expected, random: &mut fastrand::Rng) {
    let mut ids = outbox.submit_batch((0..CANCELS).map(|_| job())).await.unwrap();
    let way = if random.bool() { Direction::Request } else { Direction::Reply };
    let fault = if random.bool() { Proxy::corrupt_next } else { Proxy::repeat_next };
    let strikes_at = random.usize(..2 * SIGNALS);
    for number in 0..SIGNALS {
        if number == strikes_at {
            fault(proxy, way);
        }
        let (id, amount) = (ids[random.usize(..ids.len())], random.u64(1..1_000));
        outbox.signal(id, Signal::named("go").bytes(number.to_string())).await.unwrap();
        expected.signals.entry(id).or_default().push(number.to_string());
        outbox.record_usage("llm", [("tokens", amount)]).await.unwrap();
        expected.tokens += amount;
    }
    // Out of order, the signals above would be rejected, or the one below accepted.
    for id in &ids {
        outbox.cancel(*id, "returned").await.unwrap();
    }
    outbox.signal(ids[0], Signal::named("late")).await.unwrap();
    expected.cancelled.extend(&ids);
    if strikes_at >= SIGNALS {
        fault(proxy, way);
    }
    ids.extend(outbox.submit_batch((CANCELS..SUBMITS).map(|_| job())).await.unwrap());
    expected.ids.extend(ids);
}

async fn check(direct: &Client, expected: &Expected, mut cursor: Cursor) {
    let stored = stored(direct).await;
    assert!(stored.iter().map(|execution| &execution.id).eq(&expected.ids));
    assert!(stored.iter().filter(|it| it.state == State::Cancelled).map(|it| &it.id).eq(&expected.cancelled));
    for (id, payloads) in &expected.signals {
        let signals = direct.backend().list_signals(*id, PageRequest::new()).await.unwrap().items;
        assert_eq!(&signals.into_iter().map(|signal| signal.payload).collect::<Vec<_>>(), payloads);
    }
    assert_eq!(charged(direct).await, amounts([("tokens", expected.tokens)]));
    let (mut creations, mut endings) = (0, 0);
    loop {
        let page = direct.backend().read_events(&cursor, limits::PAGE as u32).await.unwrap();
        if page.events.is_empty() {
            break;
        }
        creations += page.events.iter().filter(|event| event.kind == EventKind::Changed).count();
        endings += page.events.iter().filter(|event| event.kind == EventKind::Completion).count();
        cursor = page.cursor;
    }
    assert_eq!((creations, endings), (expected.ids.len(), expected.cancelled.len()));
}
