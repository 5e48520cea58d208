//! Map and reduce as a flow: one member counts the words of each file under a folder, and a last one adds them up.
//!
//! ```sh
//! cargo run --example word_count [DIR]
//! ```

mod common;

use std::{cmp::Reverse, collections::BTreeMap, io::Write, process::ExitCode};

use anyhow::Result;
use ff_sdk::prelude::*;
use serde::{Deserialize, Serialize};
use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

const STORE: &str = "word_count.db";
const LANE: &str = "word-count";
const WORDS_SHOWN: usize = 20;

type Counts = BTreeMap<String, u64>;

#[derive(Serialize, Deserialize)]
struct Report {
    words: u64,
    commonest: Vec<(String, u64)>,
    left_out: Vec<String>,
}

#[tokio::main]
async fn main() -> Result<ExitCode> {
    let (files, all_listed) = common::files_under(&common::folder_argument("word_count", "rfcs")?, STORE)?;
    let client = Client::connect(&std::env::var("FF_URL").unwrap_or(format!("sqlite://{STORE}"))).await?;

    let names: Vec<_> = (0..files.len()).map(|index| format!("map-{index}")).collect();
    let mut flow = FlowBuilder::new().name("word count");
    for (name, file) in names.iter().zip(&files) {
        flow = flow.member(name, Submit::new("map").lane(LANE).bytes(common::path_payload(file)?));
    }
    // All done, not all of: one file that cannot be read should not cost the whole count.
    let flow =
        client.submit_flow(flow.member("reduce", Submit::new("reduce").lane(LANE).after(names).all_done())).await?;

    Worker::new(client.clone())
        .lanes([LANE])
        .concurrency(8)
        .handle_bytes("map", |task| async { tokio::task::spawn_blocking(move || map(&task)).await? })
        .handle("reduce", reduce)
        .run_until(client.wait_flow(flow.id))
        .await?;

    let report: Report = client.member_result(flow.id, "reduce").await?;
    let mut out = std::io::stdout().lock();
    for (word, count) in &report.commonest {
        writeln!(out, "{count:>8} {word}")?;
    }
    writeln!(out, "{:>8} words in {} files", report.words, files.len() - report.left_out.len())?;
    report.left_out.iter().for_each(|why| eprintln!("left out: {why}"));
    Ok(if all_listed && report.left_out.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn map(task: &Task) -> TaskResult<Bytes> {
    let path = common::path_of(task);
    let refuse = |why: &str| TaskError::permanent(format!("{}: {why}", path.display()));
    let bytes = std::fs::read(path).map_err(|error| refuse(&error.to_string()))?;
    let text = decode(bytes).ok_or_else(|| refuse("not text in UTF-8, or in UTF-16 with a byte-order mark"))?;
    let mut counts = Counts::new();
    // An accent belongs to its word, whether it is written as part of a letter or after it.
    let pieces = text.split(|c: char| !c.is_alphanumeric() && !is_combining_mark(c));
    for word in pieces.filter(|piece| piece.contains(char::is_alphanumeric)) {
        *counts.entry(word.to_lowercase().nfc().collect()).or_default() += 1;
    }
    Ok(serde_json::to_vec(&counts)?.into())
}

fn decode(bytes: Vec<u8>) -> Option<String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| match bytes.as_chunks() {
        (pairs, []) => char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>().ok(),
        _ => None,
    };
    let text = match &bytes[..] {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ => String::from_utf8(bytes).ok(),
    };
    text.filter(|text| !text.contains('\0'))
}

async fn reduce(task: Task, (): ()) -> TaskResult<Report> {
    let maps = task.upstreams().await?;
    let mut totals = Counts::new();
    for (word, count) in maps.completed::<Counts>()?.into_iter().flat_map(|(_, counts)| counts) {
        *totals.entry(word).or_default() += count;
    }
    let words = totals.values().sum();
    let mut commonest = Vec::from_iter(totals);
    commonest.sort_by_key(|(_, count)| Reverse(*count));
    commonest.truncate(WORDS_SHOWN);
    let left_out = maps.iter().filter_map(|map| Some(map.error.as_ref()?.message.clone())).collect();
    Ok(Report { words, commonest, left_out })
}
