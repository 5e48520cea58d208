//! An upgrade under real processes of 0.1.0. `cargo xtask test --full=upgrade` builds those and runs this.

use std::{collections::BTreeMap, env, fs, path::Path, process::Command, sync::Arc};

use ff_core::*;
use ff_server::{Authentication, Config, Listener, Secret};
use ff_testkit::{Options, Server, free_port};
use tokio::runtime::Runtime;

use super::{counts, migrate_despite_kills};
use crate::support::{Ff, Running, SECRET, eventually, json_lines};

/// Names the folder with the `ff` and `ff-server` of 0.1.0.
const PROGRAMS_VAR: &str = "FF_TEST_RELEASED_BIN";
const BACKLOG: usize = 5_000;
const NEW_WORK: usize = 20;

type Backend = Arc<dyn EngineBackend>;

fn old(ff: &Ff, program: &str, args: &[&str]) -> Command {
    let folder = env::var_os(PROGRAMS_VAR).expect("run `cargo xtask test --full=upgrade`");
    let mut command = ff.program(Path::new(&folder).join(program).to_str().unwrap());
    command.args(args).env("FF_AUTH_SECRET", SECRET);
    command
}

fn old_ff(ff: &Ff, args: &[&str]) -> Running {
    Running::start(&mut old(ff, "ff", args), b"")
}

#[test]
#[ignore = "needs the programs of 0.1.0"]
fn on_sqlite() {
    upgrade(&Ff::sqlite(), || {});
}

#[test]
#[ignore = "needs Postgres, and the programs of 0.1.0"]
fn on_postgres() {
    let server = Server::postgres(Options::new().setting("fsync", "off")).unwrap();
    upgrade(&Ff::at(server.url()), || {});
}

fn on_valkey_with(partitions: u16) {
    let server = Server::valkey(Options::new()).unwrap();
    // The old processes then load their own library again.
    let forget_libraries = || drop(server.query(&["FUNCTION", "FLUSH"]).unwrap());
    upgrade(&Ff::at(format!("{}?partitions={partitions}", server.url())), forget_libraries);
}

#[test]
#[ignore = "needs Valkey, and the programs of 0.1.0"]
fn on_valkey() {
    on_valkey_with(1);
}

#[test]
#[ignore = "needs Valkey, and the programs of 0.1.0"]
fn on_valkey_with_partitions() {
    on_valkey_with(4);
}

fn upgrade(ff: &Ff, disturb: impl Fn()) {
    let runtime = Runtime::new().unwrap();
    old_ff(ff, &["migrate"]).finish().ok();
    ff.save("backlog", "{\"kind\":\"job\",\"lane\":\"backlog\"}\n".repeat(BACKLOG));
    old_ff(ff, &["submit", "--file", "backlog"]).finish().ok();
    let token = old_ff(ff, &["token", "--scope", "admin"]).finish().ok();

    let address = format!("127.0.0.1:{}", free_port().unwrap());
    let _old_server = Running::start(&mut old(ff, "ff-server", &["--listen", &address]), b"");
    let connect = || runtime.block_on(ff_sdk::open(&format!("http://{address}?token={token}")));
    eventually("the old server", || connect().is_ok());
    let old_server = connect().unwrap();
    let held = runtime.block_on(Held::take(&old_server));
    // This also leaves the old server with every statement prepared.
    assert_eq!(runtime.block_on(calls(&old_server, &held, "before")).into_iter().find(|(_, ok)| !ok), None);

    // The old worker is in the middle of one execution, and has room for more.
    let interrupted = old_ff(ff, &["submit", "job"]).finish().ok();
    let program = "echo $FF_EXECUTION_ID >> ran; exec sleep 600";
    let old_worker = old_ff(ff, &["work", "-c", "4", "--lease", "5s", "--name", "old", "--", "sh", "-c", program]);
    let ran_by_old = || fs::read_to_string(ff.path("ran")).unwrap_or_default();
    eventually("the old worker's start", || ran_by_old().contains(&interrupted));

    migrate_despite_kills(ff);
    ff.save("new", "{\"kind\":\"job\",\"tags\":{\"from\":\"new\"}}\n".repeat(NEW_WORK));
    let new_work = ff.ok(["submit", "--file", "new"]);
    let before = counts(ff);
    // With several partitions, these two skip those where they expect nothing, which may be all. The counts below show
    // that they change nothing.
    let asks_the_store =
        |call: &str| !["maintain", "try_claim"].contains(&call) || old_server.capabilities().partitions == 1;
    for round in ["after", "again"] {
        let answers = runtime.block_on(calls(&old_server, &held, round));
        assert_eq!(answers.into_iter().find(|(call, ok)| *ok && asks_the_store(call)), None);
        disturb();
    }
    for command in [&["ping"][..], &["migrate"], &["submit", "job"], &["work", "--until-idle", "--", "true"]] {
        old_ff(ff, command).finish().exits(5, "");
    }
    old_worker.says("attempt 0 stopped");
    assert_eq!(counts(ff), before, "an old process changed something");

    let _new_worker = ff.start(["work", "-c", "4", "--name", "new", "--", "cat"]);
    let store = runtime.block_on(ff_sdk::open(&ff.url)).unwrap();
    let attempts = |id: &str| {
        ff.reaches(id, "completed");
        let info = runtime.block_on(store.read_execution_info(id.parse().unwrap())).unwrap().unwrap();
        Vec::from_iter(info.attempts.into_iter().map(|attempt| attempt.worker))
    };
    assert_eq!(attempts(&interrupted), ["old", "new"]);
    assert_eq!(new_work.lines().map(attempts).collect::<Vec<_>>(), [["new"]; NEW_WORK]);
    assert_eq!(ran_by_old().trim(), interrupted);
    let backlog = counts(ff).into_iter().find(|(lane, _)| lane == "backlog").unwrap().1;
    assert_eq!(backlog["waiting"], BACKLOG);

    let mut through_server = Ff::at(runtime.block_on(serve(store)));
    through_server.token = Some(token);
    old_clients_go_on(&through_server, &runtime, held);
}

async fn serve(store: Backend) -> String {
    let mut config = Config::default();
    config.authentication = Authentication::Bearer(Secret::new(SECRET).unwrap());
    let server = ff_server::Server::new(store, config).await.unwrap();
    let listener = Listener::bind(([127, 0, 0, 1], 0).into()).unwrap();
    let url = listener.url();
    tokio::spawn(server.serve(listener, std::future::pending()));
    url
}

/// What a client got from the old server, and still has after the upgrade.
struct Held {
    task: Claimed,
    signal_token: String,
    event_cursor: Cursor,
    first_page: Page<Execution>,
}

fn backlog() -> ExecutionQuery {
    ExecutionQuery::new().lane("backlog".to_owned())
}

impl Held {
    async fn take(server: &Backend) -> Self {
        let event_cursor = server.read_events(&Cursor::default(), 1).await.unwrap().cursor;
        server.create_execution(NewExecution::new("job").lane("held")).await.unwrap();
        let request = ClaimRequest::new("held", "client").lease_ms(3_600_000u64);
        let task = server.try_claim(&request).await.unwrap().tasks.remove(0);
        let signal_token = server.create_waitpoint(&task.handle, NewWaitpoint::new("verdict")).await.unwrap();
        let first_page = server.list_executions(&backlog(), PageRequest::new()).await.unwrap();
        Self { task, signal_token, event_cursor, first_page }
    }
}

/// Makes a call of each kind, and says of each whether it was answered. All are valid, however often they are made.
async fn calls(server: &Backend, held: &Held, name: &str) -> Vec<(&'static str, bool)> {
    fn answered<T>(answer: Result<T>) -> bool {
        answer.inspect_err(|error| eprintln!("{}: {error}", error.code())).is_ok()
    }
    macro_rules! make {
        ($($call:ident($($argument:expr),*);)*) => {
            vec![$((stringify!($call), answered(server.$call($($argument),*).await))),*]
        };
    }
    let (id, handle, page) = (held.task.id, &held.task.handle, PageRequest::new);
    let job = || NewExecution::new("job").lane("calls");
    make! {
        now();
        ping();
        create_execution(job());
        create_execution(job().idempotency_key(name));
        submit_flow(FlowGraph::new(vec![NewMember::new("only", job())]));
        try_claim(&ClaimRequest::new("calls", "client").lease_ms(3_600_000u64));
        renew(handle);
        record_step(handle, name, Bytes::new());
        append_frame(handle, NewFrame::new("a line"));
        signal_execution(id, NewSignal::new().name("poke".to_owned()));
        change_priority(id, 1);
        describe_execution(id);
        list_executions(&ExecutionQuery::new(), page());
        list_lanes(page());
        list_flows(&FlowQuery::new(), page());
        read_events(&Cursor::default(), 1);
        read_events(&held.event_cursor, 9);
        maintain();
        read_retention();
        set_retention(Retention::new());
        set_lane_paused(name, true);
        register_worker(WorkerProfile::new(name, ["calls"]));
        list_workers(page());
        deregister_worker(name);
        create_quota_policy(QuotaPolicy::new(name));
        list_quotas(page());
        create_budget(Budget::new(name, BTreeMap::from([("cents".to_owned(), Limit::new().hard(5))])));
        list_budgets(page());
        put_schedule(Schedule::new(name, job()).every_ms(86_400_000u64));
        list_schedules(page());
        delete_schedule(name);
        swap_checkpoint(name, None, Some(Bytes::from_static(b"1")));
        read_checkpoint(name);
    }
}

/// The old `ff`, with its old bearer token, against the new server.
fn old_clients_go_on(ff: &Ff, runtime: &Runtime, held: Held) {
    let id = old_ff(ff, &["submit", "job", "7", "--lane", "http"]).finish().ok();
    old_ff(ff, &["work", "--lane", "http", "--until-idle", "--", "cat"]).finish().ok();
    assert_eq!(old_ff(ff, &["wait", &id]).finish().ok(), "7");
    for command in [&["show", &id][..], &["list"], &["lanes"], &["workers"], &["signal", &held.signal_token]] {
        old_ff(ff, command).finish().ok();
    }
    let events =
        old_ff(ff, &["--json", "events", "--cursor", &held.event_cursor.to_string(), "--lane", "held", "-n", "1"]);
    assert_eq!(json_lines(&events.finish().ok())[0]["execution_id"], held.task.id.to_string());

    runtime.block_on(async {
        let server = ff_sdk::open(&format!("{}?token={}", ff.url, ff.token.as_ref().unwrap())).await.unwrap();
        server.renew(&held.task.handle).await.unwrap();
        assert_eq!(server.complete(&held.task.handle, Bytes::new()).await.unwrap().state, State::Completed);
        let second = server.list_executions(&backlog(), PageRequest::new().cursor(held.first_page.next_cursor)).await;
        let both = server.list_executions(&backlog(), PageRequest::new().limit(200u32)).await.unwrap().items;
        let paged = held.first_page.items.into_iter().chain(second.unwrap().items);
        assert!(paged.map(|execution| execution.id).eq(both.iter().map(|execution| execution.id)));
    });
}
