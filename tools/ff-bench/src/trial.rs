//! One workload of one engine on one empty store: starts its steps and collects their figures.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use crate::Settings;
use crate::engine::Engine;
use crate::method::Figures;
use crate::ours::PREFETCH_VAR;
use crate::store::Instance;

pub struct Trial<'a> {
    pub store: Instance<'a>,
    /// What steps connect to: the store, unless a workload puts a server in front.
    pub url: String,
    pub payload_bytes: usize,
    engine: Engine,
    settings: &'a Settings,
}

impl<'a> Trial<'a> {
    pub fn new(engine: Engine, store: Instance<'a>, settings: &'a Settings) -> Self {
        Self { url: store.url(), store, payload_bytes: 100, engine, settings }
    }

    pub fn scaled(&self, size: usize) -> usize {
        ((size as f64 * self.settings.scale).round() as usize).max(2)
    }

    /// How long one step may take.
    pub fn timeout(&self) -> Duration {
        Duration::from_secs(self.settings.timeout.into())
    }

    pub fn step(&self, step: &str, count: usize) -> Result<Figures> {
        Ok(self.together(step, count, 1)?.remove(0))
    }

    /// The step's items a second.
    pub fn rate(&self, step: &str, count: usize) -> Result<f64> {
        Ok(count as f64 / self.step(step, count)?["seconds"])
    }

    /// Runs the step in several processes, which start once all have connected.
    pub fn together(&self, step: &str, count: usize, processes: usize) -> Result<Vec<Figures>> {
        let run = || -> Result<Vec<Figures>> {
            let mut steps = (0..processes).map(|_| self.connect(step, count)).collect::<Result<Vec<_>>>()?;
            for step in &mut steps {
                step.process.0.stdin.take().context("no input")?.write_all(b"\n")?;
            }
            steps.iter().map(|step| Ok(serde_json::from_str(&step.line()?)?)).collect()
        };
        run().with_context(|| format!("step {step}"))
    }

    fn connect(&self, step: &str, count: usize) -> Result<Step> {
        let mut command = self.engine.program()?;
        command.args([&self.url, step, &count.to_string(), &self.payload_bytes.to_string()]);
        command.env(PREFETCH_VAR, self.settings.prefetch.to_string());
        let mut process = Process(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?);
        let output = BufReader::new(process.0.stdout.take().context("no output")?);
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
        let step = Step { process, lines, timeout: self.timeout() };
        let greeting = step.line()?;
        ensure!(greeting == "ready", "expected \"ready\", not {greeting:?}");
        Ok(step)
    }
}

struct Step {
    process: Process,
    lines: Receiver<String>,
    timeout: Duration,
}

impl Step {
    fn line(&self) -> Result<String> {
        match self.lines.recv_timeout(self.timeout) {
            Ok(line) => Ok(line),
            Err(RecvTimeoutError::Timeout) => bail!("did not finish in {:?}", self.timeout),
            Err(RecvTimeoutError::Disconnected) => bail!("exited early"),
        }
    }
}

/// A child process that ends when this is dropped.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
