//! The limits that take seconds to reach.

use super::limits::{many, one_too_many};
use crate::prelude::*;

pub async fn an_execution_holds_10_000_steps(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let record = async |index: usize| s.record_step(&task.handle, &index.to_string(), Bytes::new()).await;
    many(limits::STEPS, record).await?;
    one_too_many(record(limits::STEPS).await, limits::STEPS);
    one_too_many(s.suspend(&task.handle, wait_for("wait")).await, limits::STEPS);
    record(0).await?;
    assert_eq!(s.read_steps(task.id).await?.len(), limits::STEPS);
    Ok(())
}

pub async fn an_execution_holds_10_000_signals(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    many(limits::SIGNALS, |_| s.signal_execution(task.id, signal("go"))).await?;
    one_too_many(s.signal_execution(task.id, signal("go")).await, limits::SIGNALS);
    assert_eq!(satisfied(s.suspend(&task.handle, wait_for("go")).await?).signals.len(), 1);
    Ok(())
}

pub async fn an_attempt_holds_1_000_000_durable_frames(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    for _ in 0..limits::DURABLE_FRAMES / limits::BATCH {
        s.append_frames(&task.handle, FrameBatch::new(vec![NewFrame::new(""); limits::BATCH])).await?;
    }
    one_too_many(s.append_frame(&task.handle, NewFrame::new("")).await, limits::DURABLE_FRAMES);
    s.append_frame(&task.handle, NewFrame::new("").mode(FrameMode::BestEffort { ttl_ms: 1 })).await?;
    Ok(())
}

pub async fn a_tenant_starts_at_once_behind_100_000_of_a_throttled_one(s: &Store) -> Verdict {
    let of_tenant = |key| job().quota(QuotaRef::new("quota").key(key));
    s.create_quota_policy(cap(1).per_key(true)).await?;
    for _ in 0..100 {
        s.submit_all(vec![of_tenant("busy").priority(1); 1_000]).await?;
    }
    s.take().await?;
    let id = s.submit(of_tenant("quiet")).await?;
    assert_eq!(ids(&s.try_claim(&request().max(10)).await?.tasks), [id]);
    Ok(())
}
