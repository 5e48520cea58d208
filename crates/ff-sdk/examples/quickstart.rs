//! Prints what `sha256sum` would for every file under a folder, with one durable execution a file.
//!
//! Kill it and run it again: finished files are not hashed twice, and changed ones are hashed afresh.
//!
//! ```sh
//! cargo run --example quickstart [DIR]
//! ```

mod common;

use std::{
    fs::{self, File},
    io::{self, BufWriter, Read, Write},
    os::unix::{ffi::OsStrExt, fs::MetadataExt},
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::Result;
use ff_sdk::{ff_core::Submitted, prelude::*};
use futures_util::stream::FuturesUnordered;
use indicatif::ProgressBar;
use sha2::{Digest, Sha256};

const STORE: &str = "quickstart.db";
const LANE: &str = "quickstart";

#[tokio::main]
async fn main() -> Result<ExitCode> {
    let (files, all_listed) = common::files_under(&common::folder_argument("quickstart", "crates")?, STORE)?;
    let client = Client::connect(&std::env::var("FF_URL").unwrap_or(format!("sqlite://{STORE}"))).await?;

    let work = files.iter().map(|file| hash_request(file)).collect::<Result<Vec<_>>>()?;
    let submitted = client.submit_all(work).await?;
    let known = submitted.iter().filter(|execution| execution.duplicate).count();
    eprintln!("{} files: {} new, {known} from an earlier run", files.len(), files.len() - known);

    let mut digests = Vec::new();
    Worker::new(client.clone())
        .lanes([LANE])
        .concurrency(16)
        // What a killed run was holding is taken over this soon.
        .lease(seconds(2))
        .grace(seconds(0))
        .handle_bytes("sha256", |task| async { tokio::task::spawn_blocking(move || hash(&task)).await? })
        .run_until(async { digests = collect(&client, &submitted).await })
        .await?;

    let all_hashed = print(&files, digests)?;
    Ok(if all_listed && all_hashed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// The key names this version of this file, so submitting it again finds the first execution.
fn hash_request(file: &Path) -> Result<Submit> {
    let path = common::path_payload(file)?;
    // The change time notices an edit even if it kept the size and put the modification time back.
    let version = fs::metadata(file).ok().map(|m| (m.ino(), m.len(), m.modified().ok(), m.ctime(), m.ctime_nsec()));
    let key = hex(Sha256::new().chain_update(&path).chain_update(format!("{version:?}")));
    Ok(Submit::new("sha256").lane(LANE).bytes(path).idempotency_key(key))
}

fn hash(task: &Task) -> TaskResult<Bytes> {
    let mut file = File::open(common::path_of(task)).map_err(TaskError::permanent)?;
    let (mut hasher, mut buffer) = (Sha256::new(), vec![0; 1 << 16]);
    while !task.is_stopped() {
        match file.read(&mut buffer)? {
            0 => return Ok(hex(hasher).into()),
            read => hasher.update(&buffer[..read]),
        }
    }
    Err("stopped".into())
}

fn hex(hasher: Sha256) -> String {
    hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Each execution's digest, in order, with progress on stderr.
async fn collect(client: &Client, submitted: &[Submitted]) -> Vec<ff_sdk::Result<Bytes>> {
    let digest = |(index, execution): (usize, Submitted)| async move {
        let mut digest = client.result_bytes(execution.id).await;
        // What failed in an earlier run gets another chance.
        if digest.is_err() && execution.duplicate && client.replay(execution.id).await.is_ok() {
            digest = client.result_bytes(execution.id).await;
        }
        (index, digest)
    };
    let mut pending: FuturesUnordered<_> = submitted.iter().copied().enumerate().map(digest).collect();
    let (bar, mut digests) = (ProgressBar::new(submitted.len() as u64), Vec::new());
    while let Some(digest) = pending.next().await {
        digests.push(digest);
        bar.inc(1);
        if bar.is_hidden() && (pending.is_empty() || digests.len() % submitted.len().div_ceil(10) == 0) {
            eprintln!("{}/{}", digests.len(), submitted.len());
        }
    }
    bar.finish();
    digests.sort_by_key(|(index, _)| *index);
    digests.into_iter().map(|(_, digest)| digest).collect()
}

/// Says whether every file had a digest.
fn print(files: &[PathBuf], digests: Vec<ff_sdk::Result<Bytes>>) -> io::Result<bool> {
    let (mut out, mut all_hashed) = (BufWriter::new(io::stdout().lock()), true);
    for (file, digest) in files.iter().zip(digests) {
        match digest {
            Ok(digest) => out.write_all(&checksum_line(&digest, file.as_os_str().as_bytes()))?,
            Err(error) => {
                eprintln!("{}: {error}", file.display());
                all_hashed = false;
            }
        }
    }
    out.flush().map(|()| all_hashed)
}

/// Like `sha256sum`, marks a line with a leading backslash if it had to escape the name.
fn checksum_line(digest: &[u8], name: &[u8]) -> Vec<u8> {
    let escape = |byte| match byte {
        &b'\\' => br"\\",
        b'\n' => br"\n",
        b'\r' => br"\r",
        plain => std::slice::from_ref(plain),
    };
    let escaped: Vec<u8> = name.iter().flat_map(escape).copied().collect();
    let mark: &[u8] = if escaped == name { b"" } else { b"\\" };
    [mark, digest, b"  ", &escaped, b"\n"].concat()
}
