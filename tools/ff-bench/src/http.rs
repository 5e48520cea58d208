//! The workload that goes through `ff-server`.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, ensure};

use crate::method::{Figures, peak_memory_mb};
use crate::trial::{Process, Trial};
use crate::workloads::{JOBS, drain_rate, figures};

const PATIENCE: Duration = Duration::from_secs(30);

/// A ready `ff-server` on the trial's store, and its port.
pub fn start_server(trial: &Trial) -> Result<(Process, u16)> {
    start_with(trial, Command::new(env::current_exe()?.with_file_name("ff-server")))
}

/// The same, run by `command`.
pub fn start_with(trial: &Trial, mut command: Command) -> Result<(Process, u16)> {
    let (port, program) = (ff_testkit::free_port()?, command.get_program().to_owned());
    command.args(["--migrate", "--url", &trial.url, "--listen", &format!("127.0.0.1:{port}")]);
    command.env_clear().env("RUST_LOG", "error").stdout(Stdio::null());

    let started = Instant::now();
    let mut server = Process(command.spawn().with_context(|| format!("cannot run {}", program.display()))?);
    while !call(port, "GET /readyz", "").is_ok_and(|reply| reply.starts_with("HTTP/1.1 200")) {
        ensure!(server.0.try_wait()?.is_none() && started.elapsed() < PATIENCE, "the server did not become ready");
        thread::sleep(Duration::from_millis(1));
    }
    Ok((server, port))
}

pub fn measure(trial: &mut Trial) -> Result<Figures> {
    let started = Instant::now();
    let (server, port) = start_server(trial)?;
    let mut found = figures([("http_ready_ms", started.elapsed().as_secs_f64() * 1e3)]);

    let idle = hold_connections(port, trial.scaled(1_000))?;
    found.extend(peak_memory_mb(server.0.id()).map(|megabytes| ("http_idle_clients_rss_mb".into(), megabytes)));
    drop(idle);

    let jobs = trial.scaled(JOBS);
    trial.url = format!("http://127.0.0.1:{port}");
    found.insert("http_submit_per_s".into(), trial.rate("submit", jobs)?);
    found.insert("http_drain_per_s".into(), drain_rate(trial, "drain", jobs)?.0);
    Ok(found)
}

/// Opens `count` long polls and `count` event streams, and checks that the server is holding each.
fn hold_connections(port: u16, count: usize) -> Result<Vec<TcpStream>> {
    let (mut polls, mut streams) = (Vec::new(), Vec::new());
    for index in 0..count {
        let claim = format!(r#"{{"lane":"empty","worker":"idle-{index}","wait_ms":30000}}"#);
        polls.push(send(port, "POST /v1/claims", &claim)?);
        let mut stream = send(port, "GET /v1/events/completions", "")?;
        let mut status = [0; 12];
        stream.read_exact(&mut status)?;
        ensure!(&status == b"HTTP/1.1 200", "stream {index} got {}", String::from_utf8_lossy(&status));
        streams.push(stream);
    }
    thread::sleep(Duration::from_secs(1));
    for poll in &polls {
        poll.set_nonblocking(true)?;
        ensure!(poll.peek(&mut [0]).is_err(), "a long poll was answered early");
    }
    polls.append(&mut streams);
    Ok(polls)
}

pub fn send(port: u16, request: &str, body: &str) -> Result<TcpStream> {
    let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
    stream.set_read_timeout(Some(PATIENCE))?;
    let headers = format!("Host: 127.0.0.1:{port}\r\nConnection: close\r\nContent-Type: application/json");
    let message = format!("{request} HTTP/1.1\r\n{headers}\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    stream.write_all(message.as_bytes())?;
    Ok(stream)
}

pub fn call(port: u16, request: &str, body: &str) -> Result<String> {
    Ok(std::io::read_to_string(send(port, request, body)?)?)
}
