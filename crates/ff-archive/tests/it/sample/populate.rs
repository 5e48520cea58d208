//! Making the sample.

use ff_core::*;

use super::{FOR_EVER, HOUR_MS, Sample, cents, claim, settle, work};
use crate::stores::Backend;

pub async fn populate(backend: &Backend) -> Sample {
    let mut sample = Sample::default();
    settings(backend).await;
    queued(backend, &mut sample).await;
    ended(backend, &mut sample).await;
    suspended(backend, &mut sample).await;
    flows(backend, &mut sample).await;
    settle(backend).await;
    sample
}

/// Adds the one state that no move carries.
pub async fn leave_leased(backend: &Backend, sample: &mut Sample) {
    submit(backend, sample, work("leased")).await;
    claim(backend, "leased").await;
}

async fn submit(backend: &Backend, sample: &mut Sample, execution: NewExecution) -> ExecutionId {
    let kind = execution.kind.clone();
    let id = backend.create_execution(execution).await.unwrap().id;
    sample.ids.insert(kind, id);
    id
}

async fn settings(backend: &Backend) {
    let retention = Retention::new().completed_ms(FOR_EVER).other_ms(FOR_EVER).events_ms(FOR_EVER);
    backend.set_retention(retention).await.unwrap();
    backend.create_quota_policy(QuotaPolicy::new("tenants").max_concurrent(1).per_key(true)).await.unwrap();
    backend.create_quota_policy(QuotaPolicy::new("once").rate(Rate::new(1, FOR_EVER))).await.unwrap();
    backend.create_budget(Budget::new("spend", cents(Limit::new().soft(50).hard(limits::AMOUNT)))).await.unwrap();
    backend.report_usage_admin("spend", Usage::new(cents((1 << 60) + 1)).dedup_key("invoice")).await.unwrap();
    let nightly = Schedule::new("nightly", work("report")).cron("0 3 * * *").time_zone("Europe/Paris").paused(true);
    backend.put_schedule(nightly).await.unwrap();
    backend.put_schedule(Schedule::new("rare", work("report")).every_ms(FOR_EVER)).await.unwrap();
    backend.swap_checkpoint("client", None, Some(Bytes::from_static(b"\0\xff"))).await.unwrap();
    backend.set_lane_paused("held", true).await.unwrap();
}

async fn queued(backend: &Backend, sample: &mut Sample) {
    let tags = Tags::from([("customer".to_owned(), "Zoë: <b>".to_owned())]);
    let keyed = work("keyed").idempotency_key("order-1").idempotency_window_ms(FOR_EVER).priority(-7).tags(tags);
    let large = work("large").payload((0..=255).cycle().take(700).collect::<Vec<u8>>());
    let tenant = |kind| work(kind).quota(QuotaRef::new("tenants").key("acme")).budget("spend");
    let once = |kind| work(kind).quota(QuotaRef::new("once"));
    let plain =
        [work("unique").unique_key("singleton"), work("paused").lane("held"), work("delayed").delay_ms(HOUR_MS)];
    let gpu = work("gpu").capabilities(vec!["gpu".to_owned()]);
    let admitted = [tenant("tenant-1"), tenant("tenant-2"), once("rated-1"), once("rated-2")];
    for execution in [keyed, large, gpu].into_iter().chain(plain).chain(admitted) {
        submit(backend, sample, execution).await;
    }
    backend.complete(&claim(backend, "rated-1").await.handle, Bytes::new()).await.unwrap();

    submit(backend, sample, work("retrying").retry(RetryPolicy::new().initial_ms(HOUR_MS).max_ms(HOUR_MS))).await;
    let first = claim(backend, "retrying").await.handle;
    backend.append_frame(&first, NewFrame::new(&b"half an answer"[..])).await.unwrap();
    backend.fail(&first, Failure::new("try again")).await.unwrap();
}

async fn ended(backend: &Backend, sample: &mut Sample) {
    submit(backend, sample, work("completed").retry(RetryPolicy::new().initial_ms(0).max_ms(0))).await;
    backend.fail(&claim(backend, "completed").await.handle, Failure::new("once")).await.unwrap();
    settle(backend).await;
    backend.complete(&claim(backend, "completed").await.handle, vec![7; 600].into()).await.unwrap();

    submit(backend, sample, work("failed")).await;
    let failure = Failure::new("no\0way").class(FailureClass::Permanent);
    backend.fail(&claim(backend, "failed").await.handle, failure).await.unwrap();

    let cancelled = submit(backend, sample, work("cancelled")).await;
    backend.cancel_execution(cancelled, "not needed").await.unwrap();
    submit(backend, sample, work("expired").deadline_at(Timestamp::from_millis(1))).await;
}

async fn suspended(backend: &Backend, sample: &mut Sample) {
    let id = submit(backend, sample, work("approval")).await;
    let handle = claim(backend, "approval").await.handle;
    backend.record_step(&handle, "quote", Bytes::from_static(b"SYRS\x01\x0142")).await.unwrap();
    backend.progress(&handle, Progress::new().percent(40).message("quoted")).await.unwrap();
    backend.append_frame(&handle, NewFrame::new(&b"quoting"[..]).channel("log")).await.unwrap();
    backend.append_frame(&handle, NewFrame::new(&br#"{"quote":42}"#[..]).mode(FrameMode::Summary)).await.unwrap();
    sample.mailed_token = backend.create_waitpoint(&handle, NewWaitpoint::new("verdict")).await.unwrap();
    let waitpoints = vec!["verdict".to_owned()];
    let two_people = Condition::count(2, Distinct::Sources, waitpoints, None);
    backend.suspend(&handle, Suspend::new("verdict", two_people)).await.unwrap();
    let first = NewSignal::new().source("ada").idempotency_key("ada").payload(&b"true"[..]);
    backend.deliver_signal(&sample.mailed_token, first).await.unwrap();
    backend.signal_execution(id, NewSignal::new().name("early")).await.unwrap();
    // The mailed token now rests on a key that is no longer the current one.
    backend.rotate_waitpoint_hmac_secret_all(SigningKey::generate().unwrap(), FOR_EVER).await.unwrap();
}

async fn flows(backend: &Backend, sample: &mut Sample) {
    let member = |name: &str, after: &[&str]| {
        NewMember::new(name, work(name)).after(after.iter().map(ToString::to_string).collect::<Vec<_>>())
    };
    let graph = vec![
        member("top", &[]),
        member("left", &["top"]),
        member("right", &["top"]),
        member("join", &["left", "right"]),
        member("broken", &[]),
        member("skipped", &["broken"]),
    ];
    let flow = backend.submit_flow(FlowGraph::new(graph).flow(NewFlow::new().name("diamond"))).await.unwrap();
    sample.flow = Some(flow.id);
    sample.ids.extend(flow.members.into_iter().map(|member| (member.name, member.id)));
    for name in ["top", "left"] {
        backend.complete(&claim(backend, name).await.handle, name.into()).await.unwrap();
    }
    let failure = Failure::new("broken").class(FailureClass::Permanent);
    backend.fail(&claim(backend, "broken").await.handle, failure).await.unwrap();

    submit(backend, sample, work("parent")).await;
    let spawn = Spawn::new("children", vec![member("child-1", &[]), member("child-2", &[])]);
    backend.wait_children(&claim(backend, "parent").await.handle, spawn).await.unwrap();
    backend.complete(&claim(backend, "child-1").await.handle, Bytes::new()).await.unwrap();
}
