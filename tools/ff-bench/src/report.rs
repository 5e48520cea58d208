//! Medians of the runs, as a table and as JSON.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::time::UNIX_EPOCH;

use anyhow::Result;
use serde_json::{Value, json};

use crate::engine::Engine;
use crate::in_repository;
use crate::method::Figures;
use crate::store::Store;

pub struct Report {
    scale: f64,
    started: u64,
    rows: BTreeMap<(Store, Engine), Row>,
    /// Figures in the order they were first measured.
    order: Vec<String>,
}

#[derive(Default)]
struct Row {
    runs: BTreeMap<String, Vec<f64>>,
    failures: BTreeSet<String>,
}

impl Report {
    pub fn new(scale: f64) -> Self {
        let started = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        Self { scale, started, rows: BTreeMap::new(), order: Vec::new() }
    }

    pub fn add(&mut self, store: Store, engine: Engine, workload: &str, outcome: Result<Figures>) {
        let row = self.rows.entry((store, engine)).or_default();
        match outcome {
            Ok(figures) => {
                for (name, value) in figures {
                    if !self.order.contains(&name) {
                        self.order.push(name.clone());
                    }
                    row.runs.entry(name).or_default().push(value);
                }
            }
            Err(error) => drop(row.failures.insert(format!("{workload}: {error:#}"))),
        }
    }

    pub fn has_failures(&self, engine: Engine) -> bool {
        self.rows.iter().any(|((_, measured), row)| *measured == engine && !row.failures.is_empty())
    }

    /// Writes `latest.json`, and a copy that later runs leave alone.
    pub fn save(&self) -> Result<()> {
        let dir = in_repository("target/bench");
        fs::create_dir_all(&dir)?;
        let text = serde_json::to_string_pretty(&self.json())? + "\n";
        fs::write(dir.join(format!("{}.json", self.started)), &text)?;
        Ok(fs::write(dir.join("latest.json"), text)?)
    }

    fn json(&self) -> Value {
        let rows = self.rows.iter().map(|((store, engine), row)| {
            let mut object = json!({
                "store": store.name(), "engine": engine.name(), "scale": self.scale, "drain_per_s": null,
                "runs": row.runs, "failures": row.failures,
            });
            for (name, runs) in &row.runs {
                object[name] = median(runs).into();
            }
            object
        });
        rows.collect()
    }

    /// A Markdown table for each store.
    pub fn table(&self) -> String {
        let stores: BTreeSet<Store> = self.rows.keys().map(|(store, _)| *store).collect();
        stores.into_iter().map(|store| self.table_of(store)).collect()
    }

    fn table_of(&self, store: Store) -> String {
        let columns: Vec<_> =
            self.rows.iter().filter(|((of, _), _)| *of == store).map(|((_, e), row)| (e, row)).collect();
        let has_peers = columns.len() > 1;
        let mut header = vec![store.name().to_owned()];
        header.extend(columns.iter().map(|(engine, _)| engine.name().to_owned()));
        header.extend(has_peers.then(|| "ours / best peer".to_owned()));
        let mut lines = vec![header];
        for name in &self.order {
            let values: Vec<_> = columns.iter().map(|(_, row)| row.runs.get(name).map(|runs| median(runs))).collect();
            if values.iter().any(Option::is_some) {
                let best = if name.ends_with("_per_s") { f64::max } else { f64::min };
                let ratio = values[0].zip(values[1..].iter().flatten().copied().reduce(best));
                let ratio = has_peers.then(|| ratio.map(|(ours, peer)| ours / peer));
                let cells = values.into_iter().chain(ratio).map(|value| value.map(rounded).unwrap_or_default());
                lines.push([name.clone()].into_iter().chain(cells).collect());
            }
        }
        let failures = columns.iter().flat_map(|(engine, row)| {
            row.failures.iter().map(move |failure| format!("\n{} failed {failure}\n", engine.name()))
        });
        format!("\n{}{}", aligned(lines), failures.collect::<String>())
    }
}

fn aligned(mut lines: Vec<Vec<String>>) -> String {
    let width = |column: usize| lines.iter().map(|line| line[column].len()).max().unwrap_or_default();
    let widths: Vec<usize> = (0..lines[0].len()).map(width).collect();
    lines.insert(1, widths.iter().map(|width| "-".repeat(*width)).collect());
    let cell = |(column, text): (usize, &String)| match widths[column] {
        width if column == 0 => format!("| {text:<width$} "),
        width => format!("| {text:>width$} "),
    };
    lines.iter().map(|line| line.iter().enumerate().map(cell).collect::<String>() + "|\n").collect()
}

/// At least three significant digits.
fn rounded(value: f64) -> String {
    let decimals = [100.0, 10.0, 1.0].iter().take_while(|bound| value < **bound).count();
    format!("{value:.decimals$}")
}

pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workloads::figures;

    #[test]
    fn medians_are_compared_with_the_best_peer_and_failures_are_shown() {
        let mut report = Report::new(1.0);
        let mut add = |engine, rate, latency| {
            report.add(Store::Valkey, engine, "w", Ok(figures([("drain_per_s", rate), ("p50_ms", latency)])));
        };
        for rate in [900.0, 100.0, 400.0] {
            add(Engine::FlowFabric, rate, 0.5);
        }
        add(Engine::Bullmq, 200.0, 2.0);
        add(Engine::NpmBullmq, 100.0, 1.0);
        report.add(Store::Valkey, Engine::Bullmq, "chain", Err(anyhow::anyhow!("exited early")));

        let expected = "
| valkey      | flowfabric | bullmq-official | npm-bullmq | ours / best peer |
| ----------- | ---------- | --------------- | ---------- | ---------------- |
| drain_per_s |        400 |             200 |        100 |             2.00 |
| p50_ms      |      0.500 |            2.00 |       1.00 |            0.500 |

bullmq-official failed chain: exited early
";
        assert_eq!(report.table(), expected);
        let row = &report.json()[0];
        assert_eq!(
            [&row["store"], &row["engine"], &row["drain_per_s"]],
            [&json!("valkey"), &json!("flowfabric"), &json!(400.0)]
        );
        assert!(report.has_failures(Engine::Bullmq) && !report.has_failures(Engine::FlowFabric));
    }
}
