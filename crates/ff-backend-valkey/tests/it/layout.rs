//! What a namespace says of itself, and how large things are kept within bounded calls.

use std::time::Duration;

use ff_backend_valkey::ValkeyBackend;
use ff_conformance::{Harness, checks::assert_says};
use ff_core::{backend::*, *};
use ff_testkit::valkey_url;

use crate::conformance::Deployment;

async fn connect(deployment: &Deployment) -> ValkeyBackend {
    ff_backend_valkey::connect(&format!("{}&test_clock=true&timeout_ms=120000", deployment.url)).await.unwrap()
}

/// A chain too long for one call.
fn chain(id: FlowId) -> FlowGraph {
    let member = |index: usize| {
        let after = Vec::from_iter(index.checked_sub(1).map(|before| before.to_string()));
        NewMember::new(index.to_string(), NewExecution::new("job")).after(after)
    };
    FlowGraph::new(Vec::from_iter((0..1_200).map(member))).flow(NewFlow::new().id(id))
}

#[test]
fn the_limits_in_lua_are_those_of_the_core() {
    let number = |limit: usize| limit as u64;
    let expected = [
        ("TAGS", number(limits::TAGS)),
        ("DIMENSIONS", number(limits::DIMENSIONS)),
        ("PAGE", number(limits::PAGE)),
        ("PAGE_BYTES", number(limits::PAGE_BYTES)),
        ("REPLY_BYTES", number(limits::REPLY_BYTES)),
        ("FLOW_MEMBERS", number(limits::FLOW_MEMBERS)),
        ("FLOW_EDGES", number(limits::FLOW_EDGES)),
        ("STEPS", number(limits::STEPS)),
        ("FIRST_STEPS", number(limits::FIRST_STEPS)),
        ("FIRST_STEPS_BYTES", number(limits::FIRST_STEPS_BYTES)),
        ("SIGNALS", number(limits::SIGNALS)),
        ("DURABLE_FRAMES", number(limits::DURABLE_FRAMES)),
        ("HIGHEST_PRIORITY", *limits::PRIORITY.end() as u64),
        ("LONGEST_LEASE_MS", *limits::LEASE_MS.end()),
        ("DEFAULT_COMPLETED_RETENTION_MS", limits::DEFAULT_COMPLETED_RETENTION_MS),
        ("DEFAULT_OTHER_RETENTION_MS", limits::DEFAULT_OTHER_RETENTION_MS),
        ("DRAFT_LIFETIME_MS", limits::DRAFT_LIFETIME_MS),
        ("USAGE_DEDUP_MS", limits::USAGE_DEDUP_MS),
        ("POLL_MS", limits::POLL_MS),
        ("LAST_INSTANT", Timestamp::MAX.as_millis() as u64),
    ];
    let lines = include_str!("../../lua/lib/limits.lua").lines();
    let found = lines.filter_map(|line| line.strip_prefix("limits.")?.split_once(" = "));
    assert_eq!(Vec::from_iter(found.map(|(name, value)| (name, value.parse().unwrap()))), expected);
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_later_layout_is_refused_and_not_taken_for_damage() {
    let deployment = Deployment::on(&valkey_url(), 1);
    let backend = connect(&deployment).await;
    let id = backend.create_execution(NewExecution::new("job")).await.unwrap().id;
    deployment.keys("meta")[0].query("HSET", &[b"layout", b"3"]);
    deployment.keys("executions")[0].query("HSET", &[id.as_bytes(), b"\x02 a later record"]);
    let before = deployment.stored().await;

    assert_says(&ff_backend_valkey::connect(&deployment.url).await.unwrap_err(), "configuration", "layout 3");
    assert_says(&backend.try_claim(&ClaimRequest::new("default", "w")).await.unwrap_err(), "configuration", "upgrade");
    assert_eq!(deployment.stored().await, before);
    deployment.clean_up().await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn the_first_connection_fixes_the_number_of_partitions() {
    let deployment = Deployment::on(&valkey_url(), 3);
    connect(&deployment).await;
    let unsaid = ff_backend_valkey::connect(&deployment.url.replace("&partitions=3", "")).await.unwrap();
    assert_eq!(unsaid.capabilities().partitions, 3);
    let other = ff_backend_valkey::connect(&deployment.url.replace("partitions=3", "partitions=2")).await;
    assert_says(&other.unwrap_err(), "configuration", "has 3 partitions, not 2");
    deployment.clean_up().await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_large_graph_refused_in_its_last_part_leaves_nothing() {
    let deployment = Deployment::on(&valkey_url(), 1);
    let (backend, id) = (connect(&deployment).await, FlowId::generate());
    let (empty, mut graph) = (deployment.stored().await, chain(id));
    graph.members.last_mut().unwrap().execution.budget = Some("absent".into());
    assert_says(&backend.submit_flow(graph).await.unwrap_err(), "invalid_input", "absent");
    assert_eq!(deployment.stored().await, empty);
    deployment.clean_up().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Valkey"]
async fn of_two_racing_submissions_of_a_large_graph_one_is_a_duplicate() {
    let deployment = Deployment::on(&valkey_url(), 1);
    let (backend, id) = (connect(&deployment).await, FlowId::generate());
    let submit = || ff_conformance::checks::persist(async || backend.submit_flow(chain(id)).await);
    let (one, other) = tokio::join!(submit(), submit());
    assert!(one.duplicate != other.duplicate && one.members == other.members);
    assert_eq!(backend.describe_flow(id).await.unwrap().unwrap().members, 1_200);
    deployment.clean_up().await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_large_graph_whose_submitter_died_is_unseen_and_then_replaced_or_removed() {
    for replaced in [true, false] {
        let deployment = Deployment::on(&valkey_url(), 1);
        let (backend, id) = (connect(&deployment).await, FlowId::generate());
        let (empty, clock) = (deployment.stored().await, backend.test_clock().unwrap());
        // Each call is sent only when the submission is polled, so dropping it between polls stops it half way.
        let mut submission = backend.submit_flow(chain(id));
        while deployment.keys("executions").is_empty() {
            assert!(futures_util::poll!(&mut submission).is_pending());
            tokio::task::yield_now().await;
        }
        drop(submission);
        assert_eq!(backend.describe_flow(id).await.unwrap(), None);
        assert_eq!(backend.try_claim(&ClaimRequest::new("default", "w")).await.unwrap().tasks, []);
        assert_eq!(backend.list_lanes(PageRequest::new()).await.unwrap().items, []);

        if replaced {
            clock.advance(Duration::from_secs(60));
            assert!(!backend.submit_flow(chain(id)).await.unwrap().duplicate);
            let counts = &backend.list_lanes(PageRequest::new()).await.unwrap().items[0].counts;
            assert_eq!(*counts, [(State::Waiting, 1), (State::Blocked, 1_199)].into());
        } else {
            clock.advance(Duration::from_millis(2 * limits::DRAFT_LIFETIME_MS));
            while backend.maintain().await.unwrap().next_due_ms == Some(0) {}
            assert_eq!(deployment.stored().await, empty);
        }
        deployment.clean_up().await;
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_claim_of_many_is_met_in_order_whether_or_not_its_work_is_plain() {
    let deployment = Deployment::on(&valkey_url(), 1);
    let backend = connect(&deployment).await;
    let tags = |index: usize| Tags::from_iter((index.is_multiple_of(3)).then(|| ("a".into(), "b".into())));
    let work = (0..3_000).map(|index| NewExecution::new("job").tags(tags(index)));
    let submitted = backend.create_executions(work.collect()).await.unwrap();
    let tasks = backend.try_claim(&ClaimRequest::new("default", "w").max(2_900).lease_ms(600_000)).await.unwrap().tasks;
    assert!(tasks.iter().map(|task| task.id).eq(submitted[..2_900].iter().map(|one| one.id)));

    let twice = tasks.iter().flat_map(|task| [task, task]);
    let batch = twice.map(|task| Finish::new(task.handle.clone(), Ending::Complete("done".into())));
    let answers = backend.finish_batch(batch.collect()).await.unwrap();
    assert!(answers.into_iter().all(|answer| answer.unwrap().state == State::Completed));
    let counts = &backend.list_lanes(PageRequest::new()).await.unwrap().items[0].counts;
    assert_eq!(*counts, [(State::Waiting, 100), (State::Completed, 2_900)].into());
    deployment.clean_up().await;
}
