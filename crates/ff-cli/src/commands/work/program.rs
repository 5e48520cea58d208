//! One attempt: run the program, and turn how it ended into an outcome.

use std::{
    env,
    ffi::{OsStr, OsString},
    os::unix::process::ExitStatusExt,
    path::Path,
    pin::pin,
    process::ExitStatus,
    sync::Arc,
    time::Duration,
};

use anyhow::Result;
use ff_core::{Bytes, Timestamp, millis};
use ff_sdk::{Task, TaskError, TaskResult};
use futures_util::FutureExt;
use nix::{
    sys::signal::Signal,
    unistd::{AccessFlags, access},
};
use serde_json::json;
use tokio::{io::AsyncWriteExt, process::Command, sync::watch, time::Instant};

use super::{group::Group, keeper::Register, pipes::Pipe};
use crate::{
    exit::Exit,
    output::{Output, text},
};

pub struct Program {
    pub command: Vec<OsString>,
    pub url: String,
    pub permanent_exits: Vec<u8>,
    pub kill_after: Duration,
    pub register: Register,
    pub out: Output,
}

/// A mistyped name must stop the worker before it has failed every execution in the lane.
pub fn check_runnable(program: &OsStr) -> Result<()> {
    let (path, name) = (Path::new(program), program.display());
    let is_runnable = |path: &Path| path.is_file() && access(path, AccessFlags::X_OK).is_ok();
    let problem = if program.as_encoded_bytes().contains(&b'/') {
        match path.exists() {
            _ if is_runnable(path) => return Ok(()),
            true => "it is not an executable file".to_owned(),
            false => "there is no such file".to_owned(),
        }
    } else {
        let folders = env::var_os("PATH").unwrap_or_else(|| "/bin:/usr/bin".into());
        match path.exists() {
            _ if env::split_paths(&folders).any(|folder| is_runnable(&folder.join(path))) => return Ok(()),
            true => format!("it is not in PATH; write ./{name} for the file in this folder"),
            false if program.as_encoded_bytes().contains(&b' ') => {
                "no shell splits it, so give the program and each argument as a word of its own".to_owned()
            }
            false => "it is not in PATH".to_owned(),
        }
    };
    Err(Exit::BadInput.because(format_args!("cannot run `{name}`: {problem}")))
}

impl Program {
    pub async fn run(self: Arc<Self>, task: Task) -> TaskResult<Bytes> {
        let started = Instant::now();
        let mut command = self.command_for(&task);
        let (group, ended) = match Group::spawn(&mut command, &self.register) {
            Ok(mut group) => {
                let ended = self.attend(&task, &mut group).await;
                (Some(group), ended)
            }
            Err(error) => (None, Err(format!("cannot run `{}`: {error}", self.command[0].display()).into())),
        };
        self.report(&task, &ended, started.elapsed());
        // Only now, so that a worker which waits for its groups at shutdown does not exit before the report.
        drop(group);
        ended
    }

    /// Nothing of the payload is in it. The names that are hold no NUL, as the engine refuses control characters.
    fn command_for(&self, task: &Task) -> Command {
        let mut command = Command::new(&self.command[0]);
        command.args(&self.command[1..]);
        let trace = task.trace_context();
        let variables = [
            ("FF_URL", Some(self.url.clone())),
            ("FF_EXECUTION_ID", Some(task.id().to_string())),
            ("FF_KIND", Some(task.kind().to_owned())),
            ("FF_LANE", Some(task.lane().to_owned())),
            ("FF_ATTEMPT", Some(task.attempt().to_string())),
            ("FF_FLOW_ID", task.flow_id().map(|id| id.to_string())),
            ("FF_NAME", task.name().map(str::to_owned)),
            ("TRACEPARENT", trace.as_ref().map(|trace| trace.traceparent().to_owned())),
            ("TRACESTATE", trace.as_ref().and_then(|trace| trace.tracestate()).map(str::to_owned)),
        ];
        for (name, value) in variables {
            match value.filter(|value| !value.contains('\0')) {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        command
    }

    /// Feeds and reads the program until it ends or must stop. No process of its group is left afterwards.
    async fn attend(&self, task: &Task, group: &mut Group<'_>) -> TaskResult<Bytes> {
        let (mut stdin, stdout, stderr) = group.take_pipes();
        let (exited, exit) = watch::channel(None);
        let feeding = async move {
            // A program need not read its input.
            let _ = stdin.write_all(task.payload()).await;
            drop(stdin);
            std::future::pending::<std::convert::Infallible>().await
        };
        let (stdout, stderr) = (Pipe { reader: stdout, exit: exit.clone() }, Pipe { reader: stderr, exit });
        let mut reading = pin!(futures_util::future::try_join(stdout.result(), stderr.stream(task)).fuse());
        let waiting = async {
            let status = group.leader_exit().await?;
            exited.send_replace(Some(Instant::now()));
            Ok(status)
        };
        let ended = tokio::select! {
            ended = futures_util::future::try_join(waiting, &mut reading) => ended,
            () = task.stopped() => Err(ff_sdk::Error::Stopped.into()),
            never = feeding => match never {},
        };
        let mut ending = pin!(group.end(self.kill_after));
        tokio::select! {
            () = &mut ending => {}
            // The pipes are read meanwhile, so that a program which reports as it cleans up is not held by them.
            _ = reading => ending.await,
        }
        let (status, (result, complaint)) = ended?;
        if status.success() { Ok(result) } else { Err(self.failure(status, &complaint)) }
    }

    fn failure(&self, status: ExitStatus, complaint: &str) -> TaskError {
        let signal = status.signal().and_then(|number| Signal::try_from(number).ok());
        let mut message = match (status.code(), signal) {
            (Some(code), _) => format!("exit code {code}"),
            (None, Some(signal)) => format!("killed by {signal}"),
            (None, None) => status.to_string(),
        };
        // The last line usually says what went wrong, and listings show only the first of an error.
        if let Some(last) = complaint.lines().last() {
            message += &format!(": {}", last.trim());
            if last.len() < complaint.len() {
                message += &format!("\n\n{complaint}");
            }
        }
        let is_permanent = self.permanent_exits.iter().any(|code| status.code() == Some(i32::from(*code)));
        if is_permanent { TaskError::permanent(message) } else { message.into() }
    }

    fn report(&self, task: &Task, ended: &TaskResult<Bytes>, took: Duration) {
        let (at, id, kind, attempt, took) =
            (Timestamp::host_now(), task.id(), task.kind(), task.attempt(), millis(took));
        let (outcome, error) = match ended {
            _ if task.is_stopped() => ("stopped", None),
            Ok(_) => ("succeeded", None),
            Err(error) => ("failed", Some(error.to_string())),
        };
        let why = error.as_ref().and_then(|error| error.lines().next()).map(|line| format!(": {}", text::brief(line)));
        let (time, rough, why) = (text::time(at), text::rough_duration(took), why.unwrap_or_default());
        self.out.answer(
            &json!({"at": at, "id": id, "kind": kind, "attempt": attempt, "outcome": outcome, "took_ms": took, "error": error}),
            format_args!("{time}  {id}  {kind}  attempt {attempt} {outcome} after {rough}{why}"),
        );
    }
}
