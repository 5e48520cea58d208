//! Steps that fill the store as a busy deployment would, for the dashboard to look at.

use std::time::Duration;

use anyhow::Result;
use ff_sdk::prelude::*;

use super::Ours;
use crate::method::{Figures, Payload, Tuning, timed};

const LANES: usize = 7;
const TENANTS: usize = 997;
const FLOW_MEMBERS: usize = 10_000;
const DAY: Duration = Duration::from_secs(86_400);

/// Of each hundred, 76 will complete, 2 fail, 1 waits for approval, 1 is delayed and 20 find no worker.
fn kind(index: usize) -> &'static str {
    match index % 100 {
        0..2 => "doomed",
        2 => "approval",
        3..24 => "unserved",
        24..50 => "mail",
        _ => "charge",
    }
}

pub async fn submit(ours: &Ours, payload: &Payload, count: usize) -> Result<Figures> {
    let (client, bytes) = (&ours.client, Bytes::from(serde_json::to_vec(payload)?));
    client.put_quota(QuotaPolicy::new("tenants").per_key(true).max_concurrent(10u32)).await?;
    let execution = |index: usize| {
        let tenant = (index % TENANTS).to_string();
        let work = Submit::new(kind(index)).lane(format!("lane-{}", index % LANES)).bytes(bytes.clone());
        let work = work.tag("region", "eu").tag("tenant", &tenant);
        match index % 100 {
            3 => work.delay(DAY),
            4..14 => work.quota_for("tenants", tenant),
            _ => work,
        }
    };
    let members = FLOW_MEMBERS.min(count / 10).max(2);
    let (names, map) = ((1..members).map(|at| format!("map-{at}")), Submit::new("map").lane("flow"));
    let maps = FlowBuilder::new().members(names.clone().map(|name| (name, map.clone())));
    timed(async {
        ours.submit_each(count.saturating_sub(members), execution).await?;
        client.submit_flow(maps.member("reduce", Submit::new("reduce").lane("flow").after(names))).await?;
        Ok(())
    })
    .await
}

pub async fn run(ours: &Ours) -> Result<Figures> {
    let worker = ours
        .tuned(Tuning::Throughput)
        .lanes((0..LANES).map(|lane| format!("lane-{lane}")))
        .handle("mail", |_, _: Payload| async { Ok(()) })
        .handle("charge", |_, _: Payload| async { Ok(()) })
        .handle("doomed", |_, _: Payload| async { Err::<(), _>(TaskError::permanent("the card was declined")) })
        .handle("approval", |task: Task, _: Payload| async move { task.wait_for_signal::<bool>("approval").await });
    timed(async { Ok(worker.run_until_idle().await?) }).await
}
