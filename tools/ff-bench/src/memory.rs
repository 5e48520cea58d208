//! The workloads that give `ff-server` and `ff` very large inputs under a memory cap, and report their peaks.
//!
//! They need Linux, where the cap counts all of a process's private memory.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, ensure};
use ff_sdk::ff_core::codec::envelope::{self, CodecId};
use ff_sdk::ff_core::{
    Bytes, ClaimRequest, Claimed, Condition, EngineBackend, NewExecution, NewSignal, Suspend, limits,
};
use serde_json::json;

use crate::http::{call, send, start_with};
use crate::method::{Figures, peak_memory_mb};
use crate::trial::{Process, Trial};
use crate::workloads::figures;

const CAP_KIB: usize = 1 << 20;
const LARGE: usize = limits::PAYLOAD_BYTES;

/// A batch of 63 MiB, whose items are as small as they can be.
pub fn batch(trial: &mut Trial) -> Result<Figures> {
    let (server, port) = start_with(trial, capped("ff-server")?)?;
    let item = r#"{"kind":"k"}"#;
    let count = trial.scaled(63 << 20).clamp(1 << 20, 63 << 20) / (item.len() + 1);
    let body = format!(r#"{{"executions":[{}]}}"#, vec![item; count].join(","));
    let reply = call(port, "POST /v1/executions/batch", &body)?;
    ensure!(reply.starts_with("HTTP/1.1 413"), "the batch got {reply:.200}");
    Ok(figures([("tiny_batch_rss_mb", peak(&server)?)]))
}

/// 330 results of 4 MiB, read in one request and by `ff wait`.
pub fn outcomes(trial: &mut Trial) -> Result<Figures> {
    let (server, port) = start_with(trial, capped("ff-server")?)?;
    let count = trial.scaled(330).min(limits::PAGE);
    let ids = on_store(trial, async |store| {
        let mut ids = Vec::new();
        for _ in 0..count {
            let task = start(store, Bytes::new()).await?;
            store.complete(&task.handle, large()).await?;
            ids.push(task.id.to_string());
        }
        Ok(ids)
    })?;
    let bytes = download(trial, send(port, "POST /v1/outcomes", &json!({"ids": ids}).to_string())?)?;
    ensure!(bytes > count * LARGE, "{count} results came in {bytes} bytes");
    let (printed, wait_peak) = ff(trial, capped("ff")?.arg("wait").args(&ids))?;
    ensure!(printed == count, "`ff wait` printed {printed} of {count} results");
    Ok(figures([("outcomes_rss_mb", peak(&server)?), ("ff_wait_rss_mb", wait_peak)]))
}

/// 440 clients that ask for an execution of 4 MiB and read none of it, beside a worker that renews its lease.
pub fn unread(trial: &mut Trial) -> Result<Figures> {
    let (server, port) = start_with(trial, capped("ff-server")?)?;
    let task = on_store(trial, async |store| start(store, large()).await)?;
    let request = format!("GET /v1/executions/{}", task.id);
    let clients = (0..trial.scaled(440)).map(|_| send(port, &request, "")).collect::<Result<Vec<_>>>()?;
    for client in &clients {
        client.set_read_timeout(Some(trial.timeout()))?;
        ensure!(client.peek(&mut [0])? == 1, "a client got no answer");
    }
    let started = Instant::now();
    let reply = call(port, "POST /v1/tasks/renew", &json!({"handle": task.handle}).to_string())?;
    ensure!(reply.starts_with("HTTP/1.1 200"), "the renewal got {reply:.200}");
    Ok(figures([("unread_rss_mb", peak(&server)?), ("unread_renewal_ms", started.elapsed().as_secs_f64() * 1e3)]))
}

/// A resumed execution with 1,100 MiB of steps: its claim, one step, all steps, its page and `ff steps`.
pub fn steps(trial: &mut Trial) -> Result<Figures> {
    let (server, port) = start_with(trial, capped("ff-server")?)?;
    let count = trial.scaled(275).min(limits::STEPS - 1);
    let id = on_store(trial, async |store| {
        let (task, result) = (start(store, Bytes::new()).await?, Bytes::from(envelope::wrap(CodecId::Json, &large())));
        for name in 0..count {
            store.record_step(&task.handle, &name.to_string(), result.clone()).await?;
        }
        store.suspend(&task.handle, Suspend::new("wait", Condition::signal("go"))).await?;
        store.signal_execution(task.id, NewSignal::new().name("go")).await?;
        Ok(task.id)
    })?;
    let started = Instant::now();
    let reply = call(port, "POST /v1/claims", r#"{"worker":"w","wait_ms":10000}"#)?;
    ensure!(reply.contains(r#""name":"go""#), "the claim got {reply:.400}");
    let mut found = figures([("steps_claim_ms", started.elapsed().as_secs_f64() * 1e3)]);
    let one = download(trial, send(port, &format!("GET /v1/executions/{id}/steps?limit=1"), "")?)?;
    ensure!((LARGE..2 * LARGE).contains(&one), "one step came in {one} bytes");
    found.insert("steps_claim_rss_mb".into(), peak(&server)?);

    let all = download(trial, send(port, &format!("GET /v1/executions/{id}/steps"), "")?)?;
    ensure!(all > count * LARGE, "{count} steps came in {all} bytes");
    download(trial, send(port, &format!("GET /dashboard/executions/{id}"), "")?)?;
    let (printed, ff_peak) = ff(trial, capped("ff")?.args(["--json", "steps", &id.to_string()]))?;
    ensure!(printed == count + 1, "`ff steps` printed {printed} of {} steps", count + 1);
    found.extend(figures([("steps_all_rss_mb", peak(&server)?), ("ff_steps_rss_mb", ff_peak)]));
    Ok(found)
}

/// `ff submit --file` with 206 MB, in a million lines.
pub fn file(trial: &mut Trial) -> Result<Figures> {
    ff(trial, capped("ff")?.arg("migrate"))?;
    let (count, file) = (trial.scaled(1_000_000), tempfile::NamedTempFile::new()?);
    let mut writer = BufWriter::new(file.as_file());
    (0..count).try_for_each(|index| writeln!(writer, r#"{{"kind":"k","payload":"{index:0180}"}}"#))?;
    writer.flush()?;
    let (printed, peak) = ff(trial, capped("ff")?.args(["submit", "--file"]).arg(file.path()))?;
    ensure!(printed == count, "`ff submit` printed {printed} of {count} ids");
    Ok(figures([("ff_submit_file_rss_mb", peak)]))
}

/// One of our programs, which cannot have more memory than the cap. It keeps the shell's process id.
fn capped(program: &str) -> Result<Command> {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", &format!(r#"ulimit -d {CAP_KIB} && exec "$0" "$@""#)]);
    command.arg(env::current_exe()?.with_file_name(program));
    Ok(command)
}

fn peak(process: &Process) -> Result<f64> {
    peak_memory_mb(process.0.id()).context("the process has ended, or this is not Linux")
}

/// Runs `ff` to its end. Returns how many lines it printed, and the last peak that was seen while it ran.
fn ff(trial: &Trial, command: &mut Command) -> Result<(usize, f64)> {
    command.env("FF_URL", &trial.url).stdout(Stdio::piped()).stderr(Stdio::piped());
    let (mut process, started, mut seen) = (Process(command.spawn()?), Instant::now(), 0.0);
    let output = BufReader::new(process.0.stdout.take().context("no output")?);
    let lines = thread::spawn(move || output.split(b'\n').map_while(Result::ok).count());
    loop {
        seen = peak(&process).unwrap_or(seen);
        if let Some(status) = process.0.try_wait()? {
            let said = io::read_to_string(process.0.stderr.take().context("no output")?)?;
            ensure!(status.success(), "ff ended with {status}: {said}");
            return Ok((lines.join().ok().context("its output could not be read")?, seen));
        }
        ensure!(started.elapsed() < trial.timeout(), "ff did not finish in {:?}", trial.timeout());
        thread::sleep(Duration::from_millis(5));
    }
}

/// Reads a successful answer to its end, and returns its length with its head.
fn download(trial: &Trial, mut answer: TcpStream) -> Result<usize> {
    answer.set_read_timeout(Some(trial.timeout()))?;
    let mut status = [0; 12];
    answer.read_exact(&mut status)?;
    ensure!(&status == b"HTTP/1.1 200", "the answer was {}", String::from_utf8_lossy(&status));
    Ok(io::copy(&mut answer, &mut io::sink())? as usize)
}

/// Fills the store from this process, so that filling it is no part of a peak.
fn on_store<T>(trial: &Trial, fill: impl AsyncFnOnce(&dyn EngineBackend) -> Result<T>) -> Result<T> {
    tokio::runtime::Runtime::new()?.block_on(async { fill(&*ff_sdk::open(&trial.url).await?).await })
}

async fn start(store: &dyn EngineBackend, payload: Bytes) -> Result<Claimed> {
    store.create_execution(NewExecution::new("k").payload(payload)).await?;
    let request = ClaimRequest::new(limits::DEFAULT_LANE, "filler").lease_ms(*limits::LEASE_MS.end());
    store.claim(&request, Duration::from_secs(10)).await?.context("there was nothing to claim")
}

/// A JSON text of the largest size.
fn large() -> Bytes {
    format!("\"{}\"", "x".repeat(LARGE - 2)).into()
}
