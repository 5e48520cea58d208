//! A primary that stops answering and closes no connection.

use ff_testkit::Cluster;
use futures_util::poll;

use crate::servers::*;

#[tokio::test]
#[ignore = "needs Valkey"]
async fn no_batch_waits_for_a_primary_that_hangs() {
    let cluster = Cluster::start(Options::new().setting("cluster-require-full-coverage", "no")).unwrap();
    let backend = open(&with(&cluster.url(), "timeout_ms=600000")).await;
    backend.create_executions((0..16).map(job_in).collect()).await.unwrap();
    let mut tasks = Vec::new();
    eventually("all are claimed", async || {
        tasks.extend(backend.try_claim(&request().max(16u32)).await.unwrap().tasks);
        tasks.len() == 16
    })
    .await;
    tasks.sort_by_key(|task| task.id.slot());
    let handles: Vec<_> = tasks.into_iter().map(|task| task.handle).collect();

    let hung_count = cluster.slots_in_use(0).unwrap().len();
    cluster.nodes[0].signal(Signal::SIGSTOP).unwrap();
    let mut down = Vec::new();
    eventually("it is noticed", async || {
        down = backend.down_partitions().await;
        down.len() == hung_count
    })
    .await;
    let mut needs_it = backend.create_execution(job_in(down[0] as u8));
    assert!(poll!(&mut needs_it).is_pending());

    let others_go_on = async {
        assert_eq!(busy(backend.create_each((0..16).map(job_in).collect()).await), down);
        assert_eq!(busy(backend.renew_batch(&handles).await), down);
        let finishes = handles.iter().map(|handle| Finish::new(handle.clone(), Ending::Complete(Bytes::new())));
        assert_eq!(busy(backend.finish_batch(finishes.collect()).await), down);
        backend.create_executions(vec![NewExecution::new("job"); 50]).await.unwrap();
        assert_eq!(backend.try_claim(&request().max(99u32)).await.unwrap().tasks.len(), 66 - down.len());
        assert_eq!(backend.maintain().await.unwrap().failures.len(), down.len());
    };
    tokio::time::timeout(PATIENCE, others_go_on).await.expect("nothing else waits for it");

    cluster.nodes[0].signal(Signal::SIGCONT).unwrap();
    assert!(!needs_it.await.unwrap().duplicate);
    eventually("it is back", async || backend.down_partitions().await.is_empty()).await;
}

/// The places of the items that failed, all of which must be busy.
fn busy<T>(answers: Result<Vec<Result<T>>>) -> Vec<u16> {
    let errors = (0..).zip(answers.unwrap()).filter_map(|(place, answer)| Some((place, answer.err()?)));
    errors.inspect(|(_, error)| assert!(error.is_busy(), "{error}")).map(|(place, _)| place).collect()
}
