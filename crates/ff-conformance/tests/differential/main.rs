//! Plays seeded random operations on two stores and compares every outcome, read and event.
//!
//! `FF_SEEDS=200` plays more seeds and `FF_SEED=17` one. A difference is shrunk to a short trace before it is shown.

mod generator;
mod inputs;
mod operations;
mod repertoire;
mod stores;
mod world;

use std::collections::BTreeMap;

use crate::{generator::Generator, operations::Operation, world::World};

const SEEDS: u64 = 8;
const OPERATIONS_PER_SEED: usize = 500;
/// Shrinking opens two stores for each try, so it stops after this many.
const SHRINK_TRIES: usize = 250;
/// How the outcomes start that do not count as a success.
const FRUITLESS: [&str; 4] = ["Err", "Ok(None)", "Ok([])", "Ok([Err"];

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Postgres"]
async fn postgres_agrees_with_sqlite() {
    compare_with_sqlite(&ff_testkit::postgres_url()).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Valkey"]
async fn valkey_agrees_with_sqlite() {
    compare_with_sqlite(&ff_testkit::valkey_url()).await;
}

async fn compare_with_sqlite(url: &str) {
    let (seeds, mut successes) = (ff_conformance::seeds(SEEDS), BTreeMap::<_, u32>::new());
    let must_cover_all = seeds.clone().count() >= SEEDS as usize;
    // Any change of behaviour changes what a seed plays, so a rare operation may need some more seeds to succeed.
    for seed in seeds.start..seeds.end + SEEDS {
        if seed >= seeds.end && !(must_cover_all && successes.values().any(|count| *count == 0)) {
            break;
        }
        let (mut pair, mut generator, mut trace) = (Pair::open(url).await, Generator::new(seed), Vec::new());
        let mut difference = None;
        while difference.is_none() && trace.len() < OPERATIONS_PER_SEED {
            let operation = generator.next(&pair.reference, OPERATIONS_PER_SEED - trace.len()).await;
            match pair.play(&operation).await {
                Ok(succeeded) => *successes.entry(operation.name).or_insert(0) += u32::from(succeeded),
                Err(found) => difference = Some(found),
            }
            trace.push(operation);
        }
        pair.close().await;
        if let Some(difference) = difference {
            let (trace, difference) = shrink(url, trace, difference).await;
            let lines: Vec<_> = trace.iter().map(Operation::to_string).collect();
            panic!("the stores differ at FF_SEED={seed}, after\n  {}\n{difference}", lines.join("\n  "));
        }
    }
    let never: Vec<_> = successes.iter().filter(|(_, count)| **count == 0).map(|(name, _)| name).collect();
    assert!(!must_cover_all || never.is_empty(), "these never succeeded, so prove nothing: {never:?}");
}

/// Drops ever smaller stretches of the trace for as long as the stores still differ.
async fn shrink(url: &str, mut trace: Vec<Operation>, mut difference: String) -> (Vec<Operation>, String) {
    let (mut stretch, mut tries) = (trace.len().div_ceil(2), 0..SHRINK_TRIES);
    while stretch > 0 {
        let mut end = trace.len() - 1;
        while end > 0 && tries.next().is_some() {
            let start = end.saturating_sub(stretch);
            let mut shorter = [&trace[..start], &trace[end..]].concat();
            if let Some((position, found)) = first_difference(url, &shorter).await {
                shorter.truncate(position + 1);
                (trace, difference) = (shorter, found);
            }
            end = start.min(trace.len() - 1);
        }
        stretch /= 2;
    }
    (trace, difference)
}

async fn first_difference(url: &str, trace: &[Operation]) -> Option<(usize, String)> {
    let (mut pair, mut found) = (Pair::open(url).await, None);
    for (position, operation) in trace.iter().enumerate() {
        if let Err(difference) = pair.play(operation).await {
            found = Some((position, difference));
            break;
        }
    }
    pair.close().await;
    found
}

struct Pair {
    reference: World,
    other: World,
}

impl Pair {
    async fn open(url: &str) -> Self {
        let (reference, other) = tokio::join!(World::open("sqlite::memory:"), World::open(url));
        Self { reference, other }
    }

    /// Whether the operation succeeded, or how the stores differ after it.
    async fn play(&mut self, operation: &Operation) -> Result<bool, String> {
        let (expected, found) = tokio::join!(self.reference.play(operation), self.other.play(operation));
        match (0..expected.len().max(found.len())).find(|line| expected.get(*line) != found.get(*line)) {
            None => Ok(!FRUITLESS.iter().any(|start| expected[0].starts_with(start))),
            Some(line) => {
                let show = |lines: &[String]| lines.get(line).cloned().unwrap_or_else(|| "nothing more".into());
                Err(format!("sqlite: {}\n{}: {}", show(&expected), self.other.backend.backend_label(), show(&found)))
            }
        }
    }

    async fn close(self) {
        tokio::join!(self.reference.close(), self.other.close());
    }
}
