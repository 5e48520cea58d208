//! Running the sample to its end, which shows that what reads cannot see is there too.

use std::time::Duration;

use ff_core::*;

use super::{HOUR_MS, Sample, claim, request, settle, work};
use crate::stores::Backend;

pub async fn finish(backend: &Backend, sample: &Sample) {
    keys_still_hold(backend, sample).await;
    quotas_still_hold(backend).await;
    the_mailed_token_still_works(backend, sample).await;

    backend.test_clock().unwrap().advance(Duration::from_millis(2 * HOUR_MS));
    backend.set_lane_paused("held", false).await.unwrap();
    backend.create_quota_policy(QuotaPolicy::new("once")).await.unwrap();
    backend.replay_execution(sample.ids["broken"], None).await.unwrap();
    while complete_what_is_ready(backend).await {}

    for execution in
        all_pages(|page| async { backend.list_executions(&ExecutionQuery::new(), page).await }).await.unwrap()
    {
        let ended_before = ["failed", "cancelled", "expired"].contains(&&*execution.kind);
        assert_eq!(execution.state.as_str(), if ended_before { &execution.kind } else { "completed" }, "{execution:?}");
    }
    assert_eq!(backend.describe_flow(sample.flow.unwrap()).await.unwrap().unwrap().state, FlowState::Completed);
    let upstream = backend.read_upstream(sample.ids["join"], PageRequest::new()).await.unwrap().items;
    assert!(upstream.iter().any(|outcome| outcome.result.as_deref() == Some(b"left")), "{upstream:?}");
}

async fn keys_still_hold(backend: &Backend, sample: &Sample) {
    for again in [work("keyed").idempotency_key("order-1"), work("unique").unique_key("singleton")] {
        let expected = Submitted::new(sample.ids[&again.kind], true);
        assert_eq!(backend.create_execution(again).await.unwrap(), expected);
    }
}

async fn quotas_still_hold(backend: &Backend) {
    let is_held = async |kind| backend.claim(&request(kind), Duration::ZERO).await.unwrap().is_none();
    assert!(is_held("rated-2").await, "the rate's window was forgotten");
    let first = claim(backend, "tenant-1").await;
    assert!(is_held("tenant-2").await, "the tenant's cap was forgotten");
    backend.complete(&first.handle, Bytes::new()).await.unwrap();
}

async fn the_mailed_token_still_works(backend: &Backend, sample: &Sample) {
    let sign = async |who: &str| {
        let signal = NewSignal::new().source(who).idempotency_key(who);
        backend.deliver_signal(&sample.mailed_token, signal).await.unwrap().effect
    };
    assert_eq!([sign("ada").await, sign("bob").await], [SignalEffect::Deduplicated, SignalEffect::Satisfied]);
    let resumed = claim(backend, "approval").await;
    assert_eq!((resumed.attempt, resumed.steps), (0, 2));
    let appended = backend.append_frame(&resumed.handle, NewFrame::new(&b"paying"[..])).await.unwrap();
    assert_eq!(appended.entry_id, 3);
    let early = backend.suspend(&resumed.handle, Suspend::new("early", Condition::signal("early"))).await.unwrap();
    assert!(matches!(early, Suspension::AlreadySatisfied(_)), "the buffered signal was lost");
    backend.complete(&resumed.handle, Bytes::new()).await.unwrap();
}

async fn complete_what_is_ready(backend: &Backend) -> bool {
    settle(backend).await;
    let mut any = false;
    for lane in ["default", "held"] {
        let all = ClaimRequest::new(lane, "sample").capabilities(vec!["gpu".to_owned()]).max(1_000);
        for task in backend.claim_batch(&all, Duration::ZERO).await.unwrap() {
            backend.complete(&task.handle, Bytes::new()).await.unwrap();
            any = true;
        }
    }
    any
}
