//! Whole workers that hold nothing but a token with the scope `work`.

use std::process::{Child, Command, Stdio};

use ff_sdk::prelude::*;
use ff_server::Scope;
use serde_json::json;

use crate::support::{Api, Binary, PATIENCE, SECRET, Store, eventually, on_every_store, permit, sign, token};

on_every_store!(the_sdk_works_through_a_restart_of_its_server);

fn workers_token(lane: &str) -> String {
    sign(&permit(&[Scope::Work]).lanes([lane]))
}

async fn the_sdk_works_through_a_restart_of_its_server(store: Store) {
    let mut command = Binary::command(&store);
    let address = format!("127.0.0.1:{}", ff_testkit::free_port().unwrap());
    command.env("FF_AUTH_SECRET", SECRET).args(["--migrate", "--listen", &address]);
    let mut server = Binary::spawn(&mut command).await;
    let connect = async |token: String| Client::connect(&format!("http://{address}?token={token}")).await;
    assert_eq!(connect("stale".into()).await.unwrap_err().code(), "unauthenticated");

    let worker = Worker::new(connect(workers_token("default")).await.unwrap())
        .handle("double", |_: Task, number: u32| async move { TaskResult::Ok(number * 2) })
        .handle("sum", |task: Task, first: u32| async move {
            let first = task.step("first", || async { TaskResult::Ok(first) }).await?;
            task.output().write("asking").await?;
            let second: u32 = task.wait_for_signal("second").await?;
            task.child::<u32>("doubled", Submit::new("double").json(&(first + second))?).await
        });
    let producer = connect(token(&[Scope::Submit, Scope::Read])).await.unwrap();
    let produce = async {
        let id = producer.submit(Submit::new("sum").json(&1).unwrap()).await.unwrap();
        assert!(matches!(producer.follow(id).next().await, Some(Ok(OutputEvent::Frame { .. }))));
        server.stop().await;
        let _restarted = Binary::spawn(&mut command).await;
        let signal = Signal::named("second").json(&20).unwrap().idempotency_key("once");
        eventually("the signal to be taken", async || producer.signal(id, signal.clone()).await.ok()).await;
        assert_eq!(producer.result::<u32>(id).await.unwrap(), 42);
    };
    tokio::select! {
        ended = worker.run_until(std::future::pending::<()>()) => panic!("the worker ended: {ended:?}"),
        done = tokio::time::timeout(PATIENCE, produce) => done.unwrap(),
    }
}

struct Python(Child);

impl Python {
    /// Isolated, and without site packages.
    fn start(server: &Binary, output: &std::fs::File) -> Self {
        let mut command = Command::new("python3");
        command.args(["-I", "-S", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/worker.py")]);
        command.env("FF_URL", &server.url).env("FF_TOKEN", workers_token("refunds")).env("no_proxy", "*");
        Self(command.stdin(Stdio::null()).stdout(output.try_clone().unwrap()).spawn().unwrap())
    }
}

impl Drop for Python {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[tokio::test]
async fn the_python_example_runs_each_step_once_across_a_signal_and_a_restart() {
    let store = Store::sqlite();
    let server = Binary::spawn(Binary::command(&store).env("FF_AUTH_SECRET", SECRET)).await;
    let (api, output) = (server.api().bearer(&token(&[Scope::Admin])), tempfile::NamedTempFile::new().unwrap());
    let printed = || std::fs::read_to_string(output.path()).unwrap();
    let result = async |id: &str| api.get(&format!("/v1/executions/{id}/result?wait_ms=100000")).await;

    let worker = Python::start(&server, output.as_file());
    let broken = api.submit(json!({"kind": "refund", "lane": "refunds", "retry": {"max_attempts": 1}})).await;
    assert!(result(&broken).await.problem(409, "finished").contains("TypeError"));
    let id = api.submit(json!({"kind": "refund", "lane": "refunds", "payload": {"prices": [250, 1000]}})).await;
    eventually("the wait", async || (api.state(&id).await == "suspended").then_some(())).await;
    drop(worker);
    let gone = async || api.get("/metrics").await.text().contains("\nff_open_streams 0\n").then_some(());
    eventually("the server to notice", gone).await;

    let link = printed().split_whitespace().find(|word| word.starts_with("http")).unwrap().to_owned();
    Api::new(&link).post("", json!({"payload": true})).await.ok();
    let _worker = Python::start(&server, output.as_file());
    assert_eq!(result(&id).await.ok(), json!({"refunded": 1250}));
    let first_words: Vec<_> = printed().lines().map(|line| line.split(' ').next().unwrap().to_owned()).collect();
    assert_eq!(first_words, ["Quoted", "Approve", "Paid"]);
}
