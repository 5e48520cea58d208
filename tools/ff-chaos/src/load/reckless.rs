//! A worker that goes on writing whether or not it still holds its lease, and records what the store accepts.
//!
//! The SDK stops a handler whose lease has lapsed, so its workers alone would seldom put the fence to the test.

use std::time::Duration;

use ff_chaos::history::{Answer, DIMENSION, FencedWrite, Mark, MarkedFrame, Record, Recorder, now_us};
use ff_core::{
    Bytes, ClaimRequest, Claimed, EngineError, Failure, FrameBatch, NewFrame, Progress, Reservation, ReserveOutcome,
    Result, Usage,
    codec::envelope::{self, Json},
};
use ff_sdk::Client;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::{RECKLESS_LANE, insist, pause};

const AT_ONCE: usize = 4;

/// Runs until the store gives an answer that it never should.
pub(super) async fn run(client: Client, recorder: Recorder, lease_ms: u64) -> EngineError {
    let request = ClaimRequest::new(RECKLESS_LANE, format!("reckless-{}", std::process::id())).lease_ms(lease_ms);
    let claim = |()| insist(|| client.backend().claim(&request, Duration::from_secs(5)));
    let work = |claimed: Option<Claimed>| async {
        let Some(claimed) = claimed else { return Ok(()) };
        let mark = Mark { attempt: claimed.attempt, run: claimed.handle.fence()?.lease_epoch };
        Run { client: &client, recorder: &recorder, claimed, mark }.work(lease_ms).await
    };
    let ended = stream::repeat(()).then(claim).try_for_each_concurrent(AT_ONCE, work).await;
    ended.expect_err("the claims never end")
}

struct Run<'a> {
    client: &'a Client,
    recorder: &'a Recorder,
    claimed: Claimed,
    mark: Mark,
}

impl Run<'_> {
    async fn work(&self, lease_ms: u64) -> Result<()> {
        let (store, handle, id, mark) = (self.client.backend(), &self.claimed.handle, self.claimed.id, self.mark);
        let reserved = self.reserve().await?;
        // Some first attempts outstay their lease, and wake while or after another holds the execution.
        pause(if mark.attempt == 0 && fastrand::u8(..3) == 0 { fastrand::u64(lease_ms..lease_ms + 1_000) } else { 40 })
            .await;

        if let Some(budget) = self.claimed.budget.clone().filter(|_| reserved) {
            self.recorder.note(Record::Charge { id, budget: budget.clone(), acknowledged: false });
            let usage = Usage::new([(DIMENSION, 1)]).dedup_key(id.to_string());
            if self.write("report_usage", false, || store.report_usage(handle, usage.clone())).await?.is_some() {
                self.recorder.note(Record::Charge { id, budget, acknowledged: true });
            }
        }
        let step = format!("lease {}", mark.run);
        let stored = Bytes::from(envelope::encode::<Json, _>(&mark).map_err(EngineError::invalid)?);
        if self.write("record_step", false, || store.record_step(handle, &step, stored.clone())).await?.is_some() {
            self.recorder.note(Record::StepStored { id, step, mark });
        }
        self.append(0).await?;
        self.write("renew", false, || store.renew(handle)).await?;
        let result = json(&Answer { mark, value: 0 })?;
        self.write("complete", true, || store.complete(handle, result.clone())).await?;

        // By now the lease is spent, one way or another.
        self.append(1).await?;
        self.write("progress", false, || store.progress(handle, Progress::new().percent(100))).await?;
        self.write("fail", true, || store.fail(handle, Failure::new("second thoughts"))).await.map(drop)
    }

    async fn reserve(&self) -> Result<bool> {
        if self.claimed.budget.is_none() {
            return Ok(false);
        }
        let reservation = Reservation::new(self.claimed.id.to_string(), [(DIMENSION, 1)]);
        let reserve = || self.client.backend().reserve_budget(&self.claimed.handle, reservation.clone());
        Ok(self.write("reserve_budget", false, reserve).await? == Some(ReserveOutcome::Reserved))
    }

    async fn append(&self, index: u32) -> Result<()> {
        let frame = MarkedFrame { mark: self.mark, index };
        let batch = FrameBatch::new(vec![NewFrame::new(json(&frame)?)]).sequence(index + 1);
        let append = || self.client.backend().append_frames(&self.claimed.handle, batch.clone());
        if self.write("append_frames", false, append).await?.is_some() {
            self.recorder.note(Record::FrameStored { id: self.claimed.id, frame });
        }
        Ok(())
    }

    /// Makes a write until it is answered. `None` if the store refused the lease.
    async fn write<T, F>(&self, operation: &str, ends: bool, call: impl FnMut() -> F) -> Result<Option<T>>
    where
        F: Future<Output = Result<T>>,
    {
        let sent_us = now_us();
        let answer = match insist(call).await {
            Err(error) if error.is_lease_lost() => None,
            answer => Some(answer?),
        };
        self.recorder.note(Record::Wrote(FencedWrite {
            id: self.claimed.id,
            epoch: self.mark.run,
            operation: operation.into(),
            ends,
            sent_us,
            answered_us: now_us(),
            accepted: answer.is_some(),
        }));
        Ok(answer)
    }
}

fn json(value: &impl serde::Serialize) -> Result<Bytes> {
    serde_json::to_vec(value).map(Bytes::from).map_err(EngineError::invalid)
}
