//! What only Valkey's exchange has to get right: its calls, its partitions, and reading what a call has not stored yet.

use std::sync::Arc;

use ff_backend_valkey::ValkeyBackend;
use ff_conformance::Harness;
use ff_testkit::valkey_url;

use crate::{conformance::Deployment, servers::*};

/// Without a test clock, so that claims go by hints.
async fn connect(deployment: &Deployment) -> Arc<ValkeyBackend> {
    open(&with(&deployment.url, "timeout_ms=120000")).await
}

fn claiming(max: u32) -> Exchange {
    Exchange::new().claim(request().max(max))
}

fn complete(task: &Claimed) -> Finish {
    Finish::new(task.handle.clone(), Ending::Complete("done".into()))
}

async fn claimed(backend: &ValkeyBackend, exchange: &Exchange) -> Vec<Claimed> {
    let answers = backend.exchange(exchange).await.unwrap();
    assert!(answers.errors().is_empty(), "{answers:?}");
    only_answer(answers.claim).unwrap().tasks
}

fn sorted_ids(tasks: &[Claimed]) -> Vec<ExecutionId> {
    let mut ids = Vec::from_iter(tasks.iter().map(|task| task.id));
    ids.sort_unstable();
    ids
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_round_of_steps_endings_and_a_claim_is_one_call_also_at_maxmemory() {
    let server = Server::valkey(Options::new().setting("appendonly", "no")).unwrap();
    let backend = open(&with(&server.url(), "timeout_ms=120000")).await;
    backend.create_executions((0..30).map(|_| job()).collect()).await.unwrap();
    server.query(&["CONFIG", "SET", "maxmemory", "1"]).unwrap();
    let (before, mut key, mut tasks) = (statistic(&server, "cmdstat_fcall:calls="), ClaimKey::generate(), Vec::new());
    for _ in 0..3 {
        let steps = Vec::from_iter(tasks.iter().map(|task: &Claimed| NewStep::new(task.handle.clone(), "step", "1")));
        let endings = Vec::from_iter(tasks.iter().map(complete));
        tasks = claimed(&backend, &claiming(10).claim_key(key).steps(steps).endings(endings)).await;
        assert_eq!(tasks.len(), 10);
        key = key.next();
    }
    assert_eq!(statistic(&server, "cmdstat_fcall:calls=") - before, 3);
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_repeat_takes_no_work_that_has_arrived_since_in_any_partition() {
    let deployment = Deployment::on(&valkey_url(), 4);
    let (backend, other) = (connect(&deployment).await, connect(&deployment).await);
    let (key, everywhere) = (ClaimKey::generate(), || (0..4).map(job_in).collect());
    let exchange = claiming(2_000).claim_key(key);
    // A claim that has taken nothing may take work when it is repeated.
    assert_eq!(claimed(&backend, &exchange).await, []);
    backend.create_executions((0..700).map(|_| job_in(2)).collect()).await.unwrap();
    let first = claimed(&backend, &exchange).await;
    assert_eq!(first.len(), 700);

    other.create_executions(everywhere()).await.unwrap();
    assert_eq!(sorted_ids(&claimed(&other, &exchange).await), sorted_ids(&first));
    assert_eq!(claimed(&other, &claiming(1).claim_key(key.next())).await.len(), 1);
    assert_eq!(claimed(&other, &exchange).await, []);
    deployment.clean_up().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Valkey"]
async fn racing_repeats_agree_on_work_from_several_partitions() {
    let deployment = Deployment::on(&valkey_url(), 4);
    let (backend, other, mut key) = (connect(&deployment).await, connect(&deployment).await, ClaimKey::generate());
    for _ in 0..10 {
        // Each process submits to every partition, so that neither takes one for empty.
        for submitter in [&backend, &other] {
            submitter.create_executions((0..4).map(job_in).collect()).await.unwrap();
        }
        let exchange = claiming(8).claim_key(key);
        let (one, two) = tokio::join!(claimed(&backend, &exchange), claimed(&other, &exchange));
        assert_eq!((one.len(), sorted_ids(&one)), (8, sorted_ids(&two)));
        key = key.next();
    }
    deployment.clean_up().await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_partition_that_always_has_work_starves_no_other() {
    let deployment = Deployment::on(&valkey_url(), 2);
    let backend = connect(&deployment).await;
    backend.create_executions((0..600).map(|_| job_in(0)).collect()).await.unwrap();
    let mut tasks = claimed(&backend, &claiming(1)).await;
    let elsewhere = backend.create_execution(job_in(1)).await.unwrap().id;
    let mut rounds = 0..500;
    while tasks[0].id != elsewhere {
        rounds.next().expect("the other partition gets its turn");
        tasks = claimed(&backend, &claiming(1).endings(vec![complete(&tasks[0])])).await;
    }
    deployment.clean_up().await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn an_item_sees_the_patches_signals_and_children_of_those_before_it() {
    let deployment = Deployment::on(&valkey_url(), 1);
    let backend = connect(&deployment).await;
    let member = |name: &str| NewMember::new(name, NewExecution::new(name));
    let either = EdgePolicy::new().join(Join::AnyOf).stragglers(Stragglers::Cancel);
    let join = member("join").after(vec!["fast".to_owned(), "slow".to_owned()]).policy(either);
    backend.submit_flow(FlowGraph::new(vec![member("fast"), member("slow"), join])).await.unwrap();
    backend.create_execution(job()).await.unwrap();
    let tasks = claimed(&backend, &claiming(3)).await;
    let [fast, slow, waiter] = ["fast", "slow", "job"].map(|kind| tasks.iter().find(|task| task.kind == kind).unwrap());
    backend.signal_execution(waiter.id, NewSignal::new().name("go")).await.unwrap();

    let patch = |json: &'static str| {
        NewFrames::new(fast.handle.clone(), FrameBatch::new(vec![NewFrame::new(json).mode(FrameMode::Summary)]))
    };
    let wait = |name: &str| {
        NewWait::new(waiter.handle.clone(), WaitFor::Condition(Suspend::new(name, Condition::signal("go"))))
    };
    let spawn = NewWait::new(slow.handle.clone(), WaitFor::Children(Spawn::new("spawn", vec![member("child")])));
    let exchange = claiming(5)
        .frames(vec![patch(r#"{"a":1}"#), patch(r#"{"b":2}"#)])
        .waits(vec![wait("first"), wait("second"), spawn])
        .endings(vec![complete(fast)]);
    // The child is cancelled with its parent, which the join no longer needs.
    assert_eq!(Vec::from_iter(claimed(&backend, &exchange).await.into_iter().map(|task| task.kind)), ["join"]);
    assert_eq!(backend.read_summary(fast.id, 0).await.unwrap().unwrap().version, 2);
    assert_eq!(backend.read_execution_state(waiter.id).await.unwrap(), Some(State::Suspended));
    deployment.clean_up().await;
}
