//! What a worker costs while it has nothing to do.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use anyhow::Result;
use ff_sdk::ff_core::observe::Observer;
use ff_sdk::prelude::*;
use tokio::time::sleep;

use super::{NOOP, running};
use crate::method::{Figures, await_start, beside};
use crate::workloads::figures;

/// Linux reports processor time in these, whatever its own clock rate.
const TICKS_PER_SECOND: f64 = 100.0;

#[derive(Default)]
struct Calls(AtomicU32);

impl Observer for Calls {
    fn observe(&self, _: &'static str, _: Duration, _: Option<&'static str>) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

pub async fn cost(url: &str, span: Duration) -> Result<Figures> {
    let calls = Arc::<Calls>::default();
    let client = Client::observed(ff_sdk::open(url).await?, calls.clone());
    await_start()?;
    beside(running(Worker::new(client).handle(NOOP, |_, (): ()| async { Ok(()) })), async {
        sleep(Duration::from_secs(1)).await;
        calls.0.store(0, Ordering::Relaxed);
        let before = processor_seconds();
        sleep(span).await;
        let calls = f64::from(calls.0.load(Ordering::Relaxed));
        let mut found = figures([("idle_calls_a_second", calls / span.as_secs_f64())]);
        let used = processor_seconds().zip(before).map(|(after, before)| after - before);
        found.extend(used.map(|used| ("idle_cpu_percent".into(), 100.0 * used / span.as_secs_f64())));
        Ok(found)
    })
    .await
}

/// User and system time so far. Known on Linux only.
fn processor_seconds() -> Option<f64> {
    let stat = fs::read_to_string("/proc/self/stat").ok()?;
    let times = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2);
    Some(times.map(|ticks| ticks.parse::<f64>().ok()).sum::<Option<f64>>()? / TICKS_PER_SECOND)
}
